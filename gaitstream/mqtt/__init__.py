"""MQTT: the client, topic names, Home Assistant discovery and the embedded broker."""
