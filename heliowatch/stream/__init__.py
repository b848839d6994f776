"""`worker`: the engine on Kafka, as Faust agents for the router, the engines and the InfluxDB sink."""
