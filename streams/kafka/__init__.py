"""The runtime on Kafka: topics, checkpoints and the Faust worker."""
