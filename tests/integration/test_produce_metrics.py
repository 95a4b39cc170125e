"""`produce --port` tells Prometheus of a store that fails."""

import pytest

from tests.servers.processes import wait_until
from tests.servers.registry import registry
from tests.servers.service import service

pytestmark = pytest.mark.integration


def test_a_failing_store_is_a_metric_and_fails_no_probe(tmp_path, on_kafka):
    with registry({}) as not_a_store:
        source = "steam:1", "--steam-url", not_a_store.url
        with service(tmp_path, "produce", *source, *on_kafka) as producer:
            wait_until(lambda: producer.metric("crowdshift_source_failures_total"), "a failure")
            assert producer.metric("crowdshift_source_up") == 0
            assert [producer.get(path)[0] for path in ("/healthz", "/readyz")] == [200, 200]
