"""Reads records in bulk with the quickest Python client, and only counts them."""

import sys

from confluent_kafka import Consumer

from benchmarks.service.peers.tally import EVENTS, open_tally


def main(broker, topic, tally_file):
    tally = open_tally(tally_file)
    consumer = Consumer(
        {
            "bootstrap.servers": broker,
            "group.id": topic,
            "auto.offset.reset": "earliest",
            # By default, a full queue rests the fetcher for a second.
            "fetch.queue.backoff.ms": 5,
        }
    )
    consumer.subscribe([topic])
    while True:
        tally[EVENTS] += len(consumer.consume(10_000, timeout=0.01))


if __name__ == "__main__":
    main(*sys.argv[1:])
