from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.service import outcome_reporter, run_service, start_logging
from producers.text import make_labeller
from streams.engine import Engine
from streams.kafka.worker import run_worker
from streams.settings import ServerSettings


def run(_: list[str], configuration: Configuration) -> None:
    settings, kafka = configuration.engine(), configuration.kafka()
    server = configuration.group(ServerSettings)
    # Settings that contradict each other fail now, not when a partition is first assigned.
    Engine(settings)
    label = make_labeller(configuration.values)
    start_logging()
    with open_console(configuration.group(CommandSettings)) as console:
        run_service(run_worker(settings, kafka, server, label, outcome_reporter(console)))
