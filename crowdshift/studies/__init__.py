"""The monograph's numerical studies, run on the same code as the monitors."""

from pathlib import Path

from matplotlib.figure import Figure

from crowdshift.studies import (
    degrees,
    delayed_herding,
    diffusion,
    energy,
    incest,
    regret,
    thresholds,
)
from crowdshift.studies.base import Check, Study

STUDIES: dict[str, Study] = {
    study.name: study
    for study in (
        thresholds.TRIPLE_THRESHOLD,
        incest.INCEST,
        delayed_herding.DELAYED_HERDING,
        degrees.POWER_LAW,
        degrees.STATIONARY,
        degrees.TRACKED,
        diffusion.BY_COUNT,
        diffusion.BY_SHARE,
        regret.CONVERGENCE,
        regret.SWITCHING,
        energy.ENERGY,
    )
}


def run_study(study: Study, folder: Path) -> list[Check]:
    """Run a study, and save its plot in `folder` under its name."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    checks = study.run(figure)
    figure.suptitle(study.title)
    figure.savefig(folder / f"{study.name}.png", dpi=110)
    return checks
