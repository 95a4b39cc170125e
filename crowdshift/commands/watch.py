from contextlib import nullcontext, suppress

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.service import on_this_loop, outcome_reporter, run_service, start_logging
from producers.listener import Listener
from producers.text import make_labeller
from producers.watching import watch
from streams.disk import locked_folder
from streams.engine import Outcome
from streams.live import LiveRuntime
from streams.live_service import LiveService
from streams.settings import WatchSettings
from streams.state_folder import StateFolder
from streams.web.intake import check_exposure
from streams.webhook import Webhook


def run(names: list[str], configuration: Configuration) -> None:
    command, settings = configuration.group(CommandSettings), configuration.group(WatchSettings)
    check_exposure(settings.host, settings.token)
    label = make_labeller(configuration.values)
    start_logging()
    with (
        open_console(command) as console,
        locked_folder(command.state) if command.state else nullcontext() as path,
    ):
        folder = StateFolder(path) if path else None
        webhook = Webhook(settings.webhook, path) if settings.webhook else None
        show = outcome_reporter(console)

        def report(outcome: Outcome) -> None:
            show(outcome)
            if webhook:
                webhook.add(outcome.alarms)

        runtime = LiveRuntime(configuration.engine(), folder, report)

        def note(text: str) -> None:
            # The log may be on the disk that is full, which must not end a source.
            with suppress(OSError):
                console.note(text)

        async def serve() -> None:
            sources = configuration.sources(Listener(note, on_this_loop(runtime.reject)))
            feeds = {feed.name: feed for feed in map(sources.feed, names)}
            await watch(LiveService(runtime, settings, label), feeds.values(), settings, webhook)

        run_service(serve())
        console.summary(runtime.board.summary())
