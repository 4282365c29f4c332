"""The live page: an MQTT subscriber like any other."""
