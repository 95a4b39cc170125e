"""A key that stops alarms by the clock, once, in real services that are killed."""

import json
import time
from contextlib import closing

import numpy as np
import pytest
from aiohttp import web
from kafka import KafkaProducer

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.topics import ensure_plain_topic
from crowdshift.streams.settings import EngineSettings, KafkaSettings
from tests.integration.scanned import produce, read_topic
from tests.servers.feeds import serving
from tests.servers.processes import json_lines, wait_until
from tests.servers.service import service
from tests.servers.stores import Steam, review
from tests.streams.silent import (
    DAY,
    GAP,
    HOUR,
    QUICKLY,
    deadline_of,
    lines_of,
    ratings_at,
    silence_differences,
    steady,
)

pytestmark = pytest.mark.integration

REVIEWS = 2_160


@pytest.mark.slow
def test_workers_raise_a_silence_once_and_none_for_history_or_a_backlog(
    tmp_path, broker, prefix, on_kafka
):
    now, flags = int(time.time()), [*on_kafka, *QUICKLY, "--session-seconds", 6]
    flags += ["--checkpoint-seconds", 3_600, "--scale", "1:5"]
    dead = {"dead": now - 2 * DAY, "dead later": now - 2 * DAY}
    alive = steady("alive", now + HOUR)
    first = [steady("2014", 1_400_000_000), steady("dead", dead["dead"]), alive.slice(0, 6_000)]
    (file := tmp_path / "first.jsonl").write_bytes(lines_of(Batch.concat(first)))
    produce(file, on_kafka)
    # By the packed topic alone, this key stopped two days ago too.
    ensure_plain_topic(KafkaSettings(broker=broker, partitions=4), f"{prefix}.events")
    with closing(KafkaProducer(bootstrap_servers=broker)) as producer:
        for line in lines_of(alive.slice(6_000, len(alive))).splitlines():
            producer.send(f"{prefix}.events", line, b"alive")

    def published():
        return [json.loads(record.value) for record in read_topic(broker, f"{prefix}.alarms")]

    with service(tmp_path, "worker", *flags) as worker:
        worker.wait_until_ready()
        wait_until(published, "the first silence")
        records = len(read_topic(broker, f"{prefix}.packed"))
        time.sleep(1)
        assert len(read_topic(broker, f"{prefix}.packed")) == records, "idle checks write nothing"
        worker.process.kill()
    file.write_bytes(lines_of(steady("dead later", dead["dead later"])))
    produce(file, on_kafka)
    with service(tmp_path, "worker", *flags) as successor:
        wait_until(lambda: len(published()) > 1, "the silence that began with no worker")
        alarms = published()
        assert sorted(alarm["key"] for alarm in alarms) == list(dead)
        assert list(silence_differences(dead, alarms + successor.alarms(), successor.state)) == []


class HalfFailingSteam(Steam):
    """Two products whose limits pass just after the first request. One fails after its history."""

    is_failing, polls_of_the_failing = True, 0

    def reply(self, request, reviews, fault):
        product = request.match_info["product"]
        if product not in self.products:
            until = last_time_for_a_deadline_after(time.time() + 2)
            for each in ("1", "2"):
                self.add([review(n, until - GAP * n, 1) for n in range(REVIEWS)], each)
        if product == "1" and request.query["cursor"] == "*":
            self.polls_of_the_failing += 1
            if self.is_failing and self.polls_of_the_failing > 1:
                raise web.HTTPServiceUnavailable
        return super().reply(request, self.products[product], fault)


def last_time_for_a_deadline_after(moment):
    until = int(moment) - DAY
    while True:
        engine = Engine(EngineSettings.of({}))
        engine.apply(ratings_at("key", until - GAP * np.arange(REVIEWS)[::-1]))
        if (early := moment - deadline_of(engine, "key")) < 0:
            return until
        until += int(early) + 1


@pytest.mark.slow
def test_workers_raise_no_silence_of_a_product_while_its_store_fails(tmp_path, on_kafka):
    steam = HalfFailingSteam()
    last_time_for_a_deadline_after(time.time())  # So that the store need not wait for a compiler.

    def alarmed():
        return [alarm["key"] for alarm in worker.alarms()]

    with steam.running() as url, service(tmp_path, "worker", *on_kafka, *QUICKLY) as worker:
        sources = "steam:1", "steam:2", "--steam-url", url, "--poll-seconds", 0.2
        with service(tmp_path, "produce", *sources, *on_kafka) as producer:
            worker.wait_until_ready()
            wait_until(lambda: "steam:2" in alarmed(), "the silence of the product that is heard")
            polls = steam.polls_of_the_failing
            wait_until(lambda: steam.polls_of_the_failing > polls + 15, "more failures")
            assert worker.state("volume", "steam:1")["events"] == REVIEWS
            assert alarmed() == ["steam:2"]
            steam.is_failing = False
            wait_until(lambda: "steam:1" in alarmed(), "the silence that the store now shows")
            assert worker.metric("crowdshift_source_up") == 2
            assert producer.stop() == 0
            wait_until(lambda: "crowdshift_source_up" not in worker.get("/metrics")[1], "the end")


def test_watch_raises_a_silence_that_it_was_killed_before(tmp_path):
    dead, flags = {"dead": int(time.time()) - 2 * DAY}, ["--state", tmp_path / "state", "--json"]
    flags += ["--scale", "1:5"]
    with service(tmp_path, "watch", *flags) as watch:
        watch.wait_until_ready()
        assert watch.post(lines_of(steady("dead", dead["dead"])))[1]["alarms"] == 0
        watch.process.kill()
    hooked = []

    async def hook(request):
        hooked.append(await request.json())
        return web.Response()

    with (
        serving([web.post("/hook", hook)]) as address,
        service(
            tmp_path, "watch", *flags, *QUICKLY, "--webhook", f"http://{address}/hook"
        ) as watch,
    ):
        watch.wait_until_ready()
        alarms = wait_until(watch.alarms, "the silence")
        assert list(silence_differences(dead, alarms, watch.state)) == []
        assert [call["id"] for call in wait_until(lambda: hooked, "the webhook")] == [
            alarms[0]["id"]
        ]
        assert watch.metric("crowdshift_alarms_total") == 1
        assert watch.metric("crowdshift_last_alarm_timestamp_seconds") > dead["dead"] + DAY
    printed = (line for line in watch.log.read_text().splitlines(True) if line.startswith("{"))
    assert json_lines("".join(printed), "alarm") == alarms
