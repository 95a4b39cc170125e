import uuid

import pytest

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
