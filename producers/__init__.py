"""Where events come from: simulators, files, and publishing to Kafka."""
