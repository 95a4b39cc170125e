"""`crowdshift fit` learns models from files and writes them as TOML."""

import io
import sys
from pathlib import Path

import tomli_w

from crowdshift.api.fitting import learn
from crowdshift.api.scanning import read_files
from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.producers.checking import SourceCheck
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.text.options import ScorerOptions
from crowdshift.streams.errors import InputError


def run(files: list[str], configuration: Configuration) -> None:
    command, settings = configuration.group(CommandSettings), configuration.engine()
    if command.output and command.output.resolve() in {Path(file).resolve() for file in files}:
        raise InputError(f"--output would overwrite {command.output}, which is to be read")
    scoring = ScorerOptions.of(configuration.values)
    with open_console(command) as console:
        listener = Listener(
            console.note, console.rejection, console.reading, on_warning=console.warning
        )
        check = SourceCheck(listener)
        batches = check.whole(
            read_files(
                files, configuration.group(Layout), settings, check.listener, configuration.values
            )
        )
        text = tomli_w.dumps(learn(batches, settings, scoring, listener))
        if command.output is None:
            # TOML is UTF-8, whereas Windows writes redirected output in a local code page.
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
            sys.stdout.write(text)
            return
        try:
            command.output.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {command.output}: {error.strerror}") from None
        console.note(f"wrote the model; use it with --config {command.output}")
