"""The embedded broker, on amqtt."""
