"""`crowdshift reproduce`: the studies, as a table of checks and a plot each."""

from dataclasses import asdict
from pathlib import Path

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.streams.errors import InputError, ServiceError, counted, quote
from crowdshift.studies import STUDIES, run_study
from crowdshift.studies.base import Basis, Check

_BASES: dict[Basis, str] = {
    "exact": "exact (stated in or derived from the monograph)",
    "approximate": "approximate (our own theory or simulation)",
    "chosen": "chosen (our own bounds)",
}


def run(names: list[str], configuration: Configuration) -> None:
    """Run the named studies, or all of them, and fail if any check does."""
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
    checks: list[Check] = []
    with open_console(command) as console:
        for name in names or STUDIES:
            study = STUDIES[name]
            console.result(
                {"type": "study", "study": name, "title": study.title},
                f"{study.title:56}{'expected':>22}{'measured':>14}  basis",
            )
            for check in run_study(study, folder):
                checks.append(check)
                console.result(
                    {"type": "check", "study": name, **asdict(check)},
                    f"  {check.name:54}{check.expected:>22}{check.measured:14.7g}  {check.basis:13}"
                    + ("ok" if check.passed else "MISMATCH"),
                )
        failed = sum(not check.passed for check in checks)
        by_basis = {basis: _counts(checks, basis) for basis in _BASES}
        passes = ", ".join(
            f"{counts['checks'] - counts['mismatches']} of {counts['checks']} {_BASES[basis]}"
            for basis, counts in by_basis.items()
            if counts["checks"]
        )
        console.result(
            {"type": "summary", "checks": len(checks), "mismatches": failed, "by_basis": by_basis},
            f"{len(checks) - failed} of {len(checks)} checks pass: {passes}; plots are in {folder}",
        )
    if failed:
        raise ServiceError(f"{counted(failed, 'figure')} did not match")


def _counts(checks: list[Check], basis: Basis) -> dict[str, int]:
    verdicts = [check.passed for check in checks if check.basis == basis]
    return {"checks": len(verdicts), "mismatches": verdicts.count(False)}
