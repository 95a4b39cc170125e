import time

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.service import run_service, start_logging
from streams.engine import Engine, Outcome
from streams.errors import logger
from streams.kafka.worker import Worker
from streams.settings import ServerSettings

REJECTION_LOG_SECONDS = 10.0


def run(_: list[str], configuration: Configuration) -> None:
    settings, kafka = configuration.engine(), configuration.kafka()
    # Settings that contradict each other fail now, not when a partition is first assigned.
    Engine(settings)
    start_logging()
    quiet_until: dict[str, float] = {}
    with open_console(configuration.group(CommandSettings)) as console:

        def report(outcome: Outcome) -> None:
            for alarm in outcome.alarms:
                console.alarm(alarm)
            for rejection in outcome.rejections:
                if time.monotonic() >= quiet_until.get(rejection.reason, 0):
                    quiet_until[rejection.reason] = time.monotonic() + REJECTION_LOG_SECONDS
                    logger.warning("rejected %s", rejection)

        run_service(Worker(settings, kafka, configuration.group(ServerSettings), report).run())
