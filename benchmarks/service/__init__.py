"""The service beside its peers, on a real Apache Kafka. benchmarks/service.md gives the method."""
