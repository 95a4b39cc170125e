from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.service import outcome_reporter, run_service, start_logging
from streams.engine import Engine
from streams.kafka.worker import Worker
from streams.settings import ServerSettings


def run(_: list[str], configuration: Configuration) -> None:
    settings, kafka = configuration.engine(), configuration.kafka()
    server = configuration.group(ServerSettings)
    # Settings that contradict each other fail now, not when a partition is first assigned.
    Engine(settings)
    start_logging()
    with open_console(configuration.group(CommandSettings)) as console:
        run_service(Worker(settings, kafka, server, outcome_reporter(console)).run())
