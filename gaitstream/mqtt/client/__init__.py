"""The connection to a broker, on paho."""
