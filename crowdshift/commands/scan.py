import atexit
import gc

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from producers.files import Layout
from producers.history import read_history, replay
from producers.listener import Listener
from producers.text import make_labeller
from streams.sharded import ShardedRuntime


def run(files: list[str], configuration: Configuration) -> None:
    # Collecting the compiler's objects at exit would take as long as a million rows do.
    atexit.register(gc.freeze)
    command, settings = configuration.group(CommandSettings), configuration.engine()
    with open_console(command) as console:
        label = make_labeller(configuration.values, console.note)
        runtime = ShardedRuntime(settings, console.rejection)
        listener = Listener(console.note, runtime.reject, console.reading)
        batches = read_history(files, configuration.group(Layout), settings, listener)
        for alarms in replay(runtime, map(label, batches)):
            for alarm in alarms:
                console.alarm(alarm)
            console.progress(f"scanned {runtime.board.events.total():,} events")
        if command.states:
            for state in runtime.board.states():
                console.state(state)
        console.summary(runtime.board.summary())
