"""A live source through `produce`, Apache Kafka and a `worker`."""

import pytest

from tests.servers.feeds import V1, Jetstream, serving, souring
from tests.servers.processes import COMMAND, running, wait_until
from tests.servers.service import service

pytestmark = pytest.mark.integration


@pytest.mark.slow
def test_a_killed_bluesky_producer_resumes_and_each_post_counts_once(tmp_path, on_kafka):
    server = Jetstream(souring(), [("cut", 900), ("stall", 2_010), ("cut", 2_500)], paths=[V1])
    state = tmp_path / "state"

    def posts():
        return [(worker.state("sentiment", key) or {}).get("posts", 0) for key in ("coffee", "tea")]

    with serving(server.routes()) as host, service(tmp_path, "worker", *on_kafka) as worker:
        source = ["bluesky", "--terms", "coffee,tea", "--bluesky-url", f"ws://{host}"]
        command = [*COMMAND, "produce", *source, *on_kafka, "--state", state]
        worker.wait_until_ready()
        with running(command, tmp_path / "first.log"):
            wait_until(lambda: sum(posts()) >= 2_010, "the posts before the stall")
        with running(command, tmp_path / "second.log"):
            wait_until(lambda: min(posts()) >= 1_500, "every post")
        assert posts() == [1_500, 1_500]
        assert [(one["monitor"], one["key"]) for one in worker.alarms()] == [
            ("sentiment", "coffee")
        ]
    assert "cursor" in server.requests[2].query
