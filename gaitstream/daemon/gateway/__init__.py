"""The daemon's side of MQTT: events and states out, commands and queries in."""
