import uuid

import pytest

from tests.integration.scanned import Scanned, in_this_process
from tests.servers.kafka import kafka_broker


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with kafka_broker(tmp_path_factory.mktemp("kafka")) as address:
        yield address


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def on_kafka(broker, prefix):
    """The flags for topics of this test's own."""
    return ["--broker", broker, "--topic-prefix", prefix, "--partitions", 4]


@pytest.fixture(scope="session")
def thirds(tmp_path_factory):
    """A simulated feed in three files, and the scan of them all."""
    lines = in_this_process("simulate", "ratings", "--events", 18_000, "--keys", 12).splitlines()
    files = [tmp_path_factory.mktemp("feed") / f"part-{part}.jsonl" for part in range(3)]
    for part, file in enumerate(files):
        file.write_text("\n".join(lines[6_000 * part : 6_000 * (part + 1)]))
    return files, Scanned.of(*files)
