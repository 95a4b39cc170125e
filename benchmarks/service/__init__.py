"""The service beside its peers, on a real Apache Kafka. docs/benchmarks.md gives the method."""
