"""Records a second of CPU time that `decode_events` reads, beside other ways to read them.

python benchmarks/decoding.py
"""

import io
import json
import time

import pyarrow.json

from crowdshift.producers.files.values.fields import read_times
from crowdshift.producers.simulators import SIMULATORS, simulate_batches
from crowdshift.streams.events import EVENT_MODELS
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.decoding.decoder import decode_event, decode_events
from crowdshift.streams.events.decoding.times import parse_times
from crowdshift.streams.times import parse_time

RECORDS = 5_000


def one_by_one(records):
    return Batch.from_events([decode_event(record) for record in records])


def with_pydantic(records):
    model = EVENT_MODELS["rating"]
    return Batch.from_events([model.model_validate_json(record) for record in records])


def with_arrow_unchecked(records):
    options = pyarrow.json.ReadOptions(use_threads=False)
    return pyarrow.json.read_json(io.BytesIO(b"\n".join(records)), options)


def rate(read, records, size=RECORDS):
    took = []
    for _ in range(5):
        started = time.process_time()
        for start in range(0, len(records), size):
            read(records[start : start + size])
        took.append(time.process_time() - started)
    return len(records) / min(took)


def compare_time_readers():
    """Times a second: why records and files each have a shortcut past `parse_time`."""
    readers = {
        "records": lambda texts: parse_times(texts, set()),
        "files": lambda texts: read_times("time", pyarrow.array(texts), None),
        "parse_time": lambda texts: list(map(parse_time, texts)),
    }
    endings = {"ISO ms": ":09.123Z", "ISO ns": ":09.123456789Z", "ISO minutes": ""}
    print(f"{'':24}{''.join(f'{name:>12}' for name in readers)}")
    for form, ending in endings.items():
        texts = [
            f"{2000 + n // 600}-05-06T0{n // 60 % 10}:{n % 60:02}{ending}" for n in range(RECORDS)
        ]
        for size in (RECORDS, 100):
            rates = (rate(read, texts, size) for read in readers.values())
            print(f"{f'{form}, {size} a call':24}{''.join(f'{r:12,.0f}' for r in rates)}")


def main():
    ratings = [
        {"kind": "rating", "key": f"p{n * n % 997}", "time": 1.7e9 + n, "value": n % 5 + 1}
        for n in range(RECORDS)
    ]
    feeds = {
        "ratings, Unix times": ratings,
        "ratings, ISO times": [event | {"time": "2024-05-06T07:08:09.123Z"} for event in ratings],
        **{
            f"simulated {name}": list(next(simulate_batches(name)).slice(0, RECORDS).events())
            for name in SIMULATORS
        },
    }
    feeds = {name: [json.dumps(e).encode() for e in events] for name, events in feeds.items()}
    print(f"{'':24}{'at once':>12}{'100 a call':>12}{'1% bad':>12}{'one by one':>12}{'ratio':>7}")
    for name, records in feeds.items():
        spoilt = [record[:-1] if n % 100 == 50 else record for n, record in enumerate(records)]
        rates = [rate(decode_events, records), rate(decode_events, records, 100)]
        rates += [rate(decode_events, spoilt), rate(one_by_one, records)]
        print(f"{name:24}{''.join(f'{r:12,.0f}' for r in rates)}{rates[0] / rates[-1]:7.1f}")
    for read in (with_pydantic, with_arrow_unchecked):
        rates = (rate(read, feeds["ratings, ISO times"], size) for size in (RECORDS, 100))
        print(f"{read.__name__:24}{''.join(f'{r:12,.0f}' for r in rates)}")


if __name__ == "__main__":
    main()
    compare_time_readers()
