"""Where a source's events go: to Kafka (`produce`), or to this process (`watch`)."""
