"""`crowdshift worker` runs the monitors on Kafka."""

import asyncio
import os
import sys
import threading
from contextlib import ExitStack

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.exit_status import FAILED, report_failure
from crowdshift.producers.text import make_labeller
from crowdshift.producers.topics.formats import topic_formats
from crowdshift.producers.topics.mappings import MAPPING_SETTINGS
from crowdshift.service import outcome_reporter, run_service, start_logging
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.kafka.decoding import TopicDecoders
from crowdshift.streams.kafka.worker import run_worker
from crowdshift.streams.notifications.notifier import Recipients
from crowdshift.streams.settings import MessageSettings, ServerSettings
from crowdshift.streams.web.roster import compared_settings

CLOSING_SECONDS = 5.0
"""How long Kafka's clients may take to close, once the state is saved."""


def run(_: list[str], configuration: Configuration) -> None:
    settings, kafka = configuration.engine(), configuration.kafka()
    server = configuration.group(ServerSettings)
    # Settings that contradict each other fail now, not when a partition is first assigned.
    Engine(settings)
    recipients = Recipients.of(configuration.group(MessageSettings), settings.rules)
    label = make_labeller(configuration.values)
    start_logging()
    decoders = TopicDecoders(topic_formats(configuration.values, kafka, sys.argv[1:]))
    shared = {name: configuration.values.get(name) for name in ("mappings", *MAPPING_SETTINGS)}
    shared |= server.model_dump(
        include={"expire_after_days", "max_keys", "future_days", "silence_days"}
    )
    shared |= {"topics": sorted(kafka.plain_topics), "share_topics": kafka.share_topics}
    compared = compared_settings(settings, shared)
    with open_console(configuration.group(CommandSettings)) as console, ExitStack() as stack:
        console.name_of = settings.rules.display_name

        def exit_soon(cause: BaseException) -> None:
            timer = threading.Timer(CLOSING_SECONDS, _exit_now, [cause])
            stack.callback(timer.cancel)
            timer.start()

        report = outcome_reporter(console)
        run_service(
            run_worker(
                settings, kafka, server, label, report, exit_soon, recipients, decoders, compared
            )
        )


def _exit_now(cause: BaseException) -> None:
    status = FAILED
    try:
        status = 0 if isinstance(cause, asyncio.CancelledError) else report_failure(cause)
    finally:
        os._exit(status)
