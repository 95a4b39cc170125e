import asyncio

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.service import run_service
from producers.demo import play, rehearse
from producers.simulators import Simulation
from streams.embedded import EmbeddedRuntime
from streams.engine import Engine
from streams.settings import ServerSettings
from streams.web.server import serving

NOTICE = "This is a demo: all data is simulated."


def run(_: list[str], configuration: Configuration) -> None:
    command, server = configuration.group(CommandSettings), configuration.group(ServerSettings)
    simulation = configuration.group(Simulation)
    settings = configuration.engine()
    with open_console(command) as console:
        runtime = EmbeddedRuntime(Engine(settings), console.rejection)

        async def show() -> None:
            async with serving(runtime.board, server, notice=NOTICE) as address:
                console.note(f"{NOTICE} Open {address} (metrics at /metrics). Ctrl-C stops it.")
                await asyncio.to_thread(rehearse, settings, console.progress)
                async for alarm in play(runtime, simulation, command.seconds):
                    console.alarm(alarm)

        run_service(show())
        console.summary(runtime.board.summary())
