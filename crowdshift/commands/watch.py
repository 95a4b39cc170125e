"""`crowdshift watch` follows live sources and `POST /events`, with no broker."""

from contextlib import nullcontext, suppress
from pathlib import Path

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.producers.files.base.diagnostics import listed
from crowdshift.producers.listener import Listener
from crowdshift.producers.sinks.local import watch
from crowdshift.producers.text import make_labeller
from crowdshift.service import on_this_loop, outcome_reporter, run_service, start_logging
from crowdshift.streams.engine.engine import Outcome
from crowdshift.streams.errors import logger, printable
from crowdshift.streams.local.live import LiveRuntime
from crowdshift.streams.local.live_service import LiveService
from crowdshift.streams.local.state_folder import StateFolder
from crowdshift.streams.notifications.notifier import Notifier, Recipients
from crowdshift.streams.notifications.webhook import Webhook
from crowdshift.streams.settings import MessageSettings, WatchSettings
from crowdshift.streams.storage.disk import locked_folder
from crowdshift.streams.web.posting import check_exposure


def run(names: list[str], configuration: Configuration) -> None:
    command, settings = configuration.group(CommandSettings), configuration.group(WatchSettings)
    check_exposure(settings.host, settings.token)
    recipients = Recipients.of(configuration.group(MessageSettings), configuration.engine().rules)
    label = make_labeller(configuration.values)
    files = [name for name in names if Path(name).is_file()]
    start_logging()
    with (
        open_console(command) as console,
        locked_folder(command.state) if command.state else nullcontext() as path,
    ):
        folder = StateFolder(path) if path else None
        webhook = (
            Webhook(settings.webhook, path, settings.webhook_max_age) if settings.webhook else None
        )
        console.name_of = configuration.engine().rules.display_name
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
            if names:
                logger.info("following %s", printable(listed(names)))
            service = LiveService(runtime, settings, label)
            notifier = Notifier(recipients, runtime.stats, files) if recipients.addresses else None
            await watch(service, feeds.values(), settings, webhook, files, notifier)

        run_service(serve())
        logger.info("stopped")
        console.summary(runtime.stats.summary())
