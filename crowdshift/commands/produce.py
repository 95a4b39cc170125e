from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import counted, open_console
from crowdshift.service import start_logging
from producers.files import Layout
from producers.history import Listener
from producers.publisher import publish
from producers.simulators import Simulation
from producers.sources import open_source


def run(sources: list[str], configuration: Configuration) -> None:
    kafka = configuration.kafka()
    layout, simulation = configuration.group(Layout), configuration.group(Simulation)
    start_logging()
    with open_console(configuration.group(CommandSettings)) as console:
        listener = Listener(console.note, console.rejection, console.reading)
        source = open_source(sources[0], layout, simulation, configuration.engine(), listener)
        events = 0
        for events in publish(source.batches, source.name, kafka):
            console.progress(f"published {events:,} events")
        rejected = console.rejected.total()
        console.result(
            {"type": "summary", "events": events, "rejected": rejected},
            f"published {counted(events, 'event')} to {kafka.events_topic}; {rejected:,} rejected",
        )
