"""The Kafka deployment: Faust agents, topics and the InfluxDB sink."""
