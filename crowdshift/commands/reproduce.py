from dataclasses import asdict
from pathlib import Path

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import counted, open_console
from crowdshift.streams.errors import InputError, ServiceError, quote
from crowdshift.studies import STUDIES, run_study


def run(names: list[str], configuration: Configuration) -> None:
    command = configuration.group(CommandSettings)
    if unknown := [name for name in names if name not in STUDIES]:
        raise InputError(
            f"no study is called {quote(unknown[0])}; choose from {', '.join(STUDIES)}"
        )
    folder = command.output or Path("plots")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    verdicts = []
    with open_console(command) as console:
        for name in names or STUDIES:
            study = STUDIES[name]
            console.result(
                {"type": "study", "study": name, "title": study.title},
                f"{study.title:60}{'expected':>22}{'measured':>13}",
            )
            for check in run_study(study, folder):
                verdicts.append(check.passed)
                console.result(
                    {"type": "check", "study": name, **asdict(check)},
                    f"  {check.name:58}{check.expected:>22}{check.measured:13.7g}  "
                    + ("ok" if check.passed else "MISMATCH"),
                )
        failed = verdicts.count(False)
        console.result(
            {"type": "summary", "checks": len(verdicts), "mismatches": failed},
            f"{len(verdicts) - failed} of {len(verdicts)} figures match; plots are in {folder}",
        )
    if failed:
        raise ServiceError(f"{counted(failed, 'figure')} did not match")
