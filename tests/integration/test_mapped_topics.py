"""Topics that were not written for Crowdshift."""

import json

import pytest

from tests.integration.scanned import applied
from tests.integration.test_plain_topics import create, send
from tests.servers.processes import wait_until
from tests.servers.registry import framed, registry
from tests.servers.service import service

pytestmark = pytest.mark.integration

FIELDS = [{"name": "product_id", "type": "string"}, {"name": "stars", "type": "int"}]
SCHEMA = {"type": "record", "name": "Review", "fields": FIELDS}


def test_json_debezium_and_avro_beside_a_mistyped_and_an_unmapped_topic(
    tmp_path, broker, prefix, on_kafka
):
    names = [f"{prefix}-{name}" for name in ("reviews", "shop.changes", "avro", "other")]
    row = {"product_id": "kettle", "stars": 4}
    changes = [{"op": op, "after": {"item": {"id": 7}, "n": 9}, "source": {}} for op in "cd"]
    contents = (
        [json.dumps(row).encode()] * 20,
        [json.dumps(change).encode() for change in changes] * 20,
        [framed(1, SCHEMA, row | {"product_id": "toaster"})] * 20,
        [json.dumps({"app": "chess", "rating": 1 + n % 5}).encode() for n in range(20)],
    )
    for name, lines in zip(names, contents, strict=True):
        create(broker, name, 2)
        send(broker, name, lines)
    config = tmp_path / "worker.toml"
    config.write_text(
        f'[[mappings]]\ntopic = "{names[1]}"\nkey = "item.id"\nvalue = "n"\nscale = "0:10"'
    )
    flags = ["--topics", ",".join([*names, f"{prefix}-reveiws"]), "--config", config]
    flags += ["--key", "product_id", "--value", "stars"]
    with registry({1: SCHEMA}) as server:
        server.failure = 503
        flags += ["--schema-registry", server.url]
        with service(tmp_path, "worker", *on_kafka, *flags) as worker:
            wait_until(lambda: worker.get("/readyz")[0] == 200 and applied(worker) == 40, "JSON")
            wait_until(lambda: worker.metric("crowdshift_schema_registry_waiting"), "the outage")
            server.failure = None
            wait_until(lambda: applied(worker) == 60, "Avro")
            wait_until(lambda: worker.metric("crowdshift_rejected_events_total") == 20, "refusals")
            assert worker.metric("crowdshift_plain_refusing") == 1
            assert all(worker.state("ratings", key) for key in ("kettle", "7", "toaster"))
    log = worker.log.read_text()
    assert f"did you mean {names[0]}" in log
    assert f'topic = "{names[3]}"\nkind = "rating"\nkey = "app"' in log


def test_a_new_prefix_reads_again_what_a_wrong_mapping_refused(tmp_path, broker, prefix):
    topic = f"{prefix}-reviews"
    create(broker, topic, 1)
    send(broker, topic, [json.dumps({"app": "chess", "rating": 4}).encode()] * 20)
    flags = ["--broker", broker, "--partitions", 1, "--topics", topic, "--key", "app"]
    wrong = "--topic-prefix", prefix, "--value", "stars"
    with service(tmp_path, "worker", *flags, *wrong) as worker:
        wait_until(lambda: "a new --topic-prefix" in worker.log.read_text(), "the advice")
    mended = "--topic-prefix", f"{prefix}-mended", "--value", "rating"
    with service(tmp_path, "worker", *flags, *mended) as worker:
        wait_until(lambda: worker.get("/readyz")[0] == 200 and applied(worker) == 20, "history")
