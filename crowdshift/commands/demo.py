"""`crowdshift demo` plays the simulators and serves the page."""

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.demo import Demo
from crowdshift.producers.simulators import Simulation
from crowdshift.service import run_service
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.local.embedded import EmbeddedRuntime
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.web.server import serving

NOTICE = "This is a demo: all data is simulated."


def run(_: list[str], configuration: Configuration) -> None:
    command, server = configuration.group(CommandSettings), configuration.group(ServerSettings)
    simulation = configuration.group(Simulation)
    with open_console(command, explains_compiling=False) as console:
        runtime = EmbeddedRuntime([Engine(configuration.engine())], console.rejection)
        demo, console.name_of = Demo(runtime), runtime.stats.rules.display_name

        async def show() -> None:
            async with serving(
                runtime.stats, server, readiness=demo.readiness, collectors=[demo], notice=NOTICE
            ) as address:
                console.note(f"{NOTICE} Open {address} (metrics at /metrics). Ctrl-C stops it.")
                await demo.prepare(console.note)
                async for alarm in demo.run(simulation, command.seconds):
                    console.alarm(alarm)

        run_service(show())
        console.summary(runtime.stats.summary())
