"""A plain Faust agent: a JSON event a record, and each key's count and mean in a table."""

import sys

import faust

from benchmarks.service.peers.tally import EVENTS, open_tally


def main(broker, topic, tally_file, partitions):
    tally = open_tally(tally_file)
    app = faust.App(
        topic,
        broker=f"kafka://{broker}",
        datadir=f"{tally_file}.data",
        topic_partitions=int(partitions),
        web_enabled=False,
    )
    means = app.Table("means", default=lambda: (0, 0.0))

    @app.agent(app.topic(topic))
    async def follow(ratings):
        async for rating in ratings:
            count, mean = means[rating["key"]]
            means[rating["key"]] = count + 1, mean + (rating["value"] - mean) / (count + 1)
            tally[EVENTS] += 1

    faust.Worker(app, loglevel="warning").execute_from_commandline()


if __name__ == "__main__":
    main(*sys.argv[1:])
