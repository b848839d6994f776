"""`serve --kafka`: the service in front of Kafka workers, over a store that follows their topics."""
