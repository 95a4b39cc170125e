import random
import zlib

import pyarrow as pa
from kafka.partitioner import murmur2 as java_murmur2

from crowdshift.streams.kafka.partitioners import crc32, murmur2


def test_the_hashes_are_those_of_kafkas_clients():
    draw = random.Random(0)
    keys = ["".join(draw.choices("ab-7é語🫖\0", k=draw.randrange(20))) for _ in range(2_000)]
    column = pa.array(["cut off", *keys])[1:]
    assert crc32(column).tolist() == [zlib.crc32(key.encode()) for key in keys]
    assert murmur2(column).tolist() == [java_murmur2(key.encode()) & 0x7FFF_FFFF for key in keys]
    assert crc32(column[:0]).tolist() == []
