"""Notices when play leaves or reaches the set of correlated equilibria.

Play is a correlated ε-equilibrium if no regret r(i, j) is over ε. The regrets here follow the
monograph's recursion, with a step that suits the key's inertia, in units of the most that the
player can gain by one change of action. Their squares follow it too, and give a standard error.

Play leaves once a regret is clearly over both ε and the usual level, and is back once no regret
is clearly over ε/2 and the largest has clearly fallen. So play on the border does not flutter.
"""

import math
from typing import Any

import numpy as np

from crowdshift.estimators.detection.categorical import Design
from crowdshift.estimators.detection.joint_play.state import Watch
from crowdshift.estimators.detection.joint_play.trial import trial_rounds
from crowdshift.estimators.games.regret import toward
from crowdshift.jit.decorators import Floats, inner_kernel

_WINDOW = 100.0
"""In rounds. With no inertia, the step is the monograph's 0.01."""
_WINDOW_PER_MEMORY = 60.0
_LEARNING_ROUNDS = 400
"""Learners begin far from equilibrium, and their first arrival is no news."""
_LEAST_TOLERANCE = 0.005

SIDE = np.dtype(
    [
        ("rounds", np.int64),
        ("game_id", np.int64),
        ("outside", np.bool_),
        ("new_payoffs", np.float64),  # 1 when they change, and fading like the regrets
        ("usual", np.float64),  # the mean of the largest regret since the last move
        ("usual_rounds", np.int64),
        ("beyond", np.int64),  # rounds in a row on the other side
        ("change_time", np.int64),
        ("evidence", np.float64),
    ],
    align=True,
)
MOVE_REPORT = np.dtype(
    [
        ("change_time", np.int64),
        ("before", np.float64),
        ("after", np.float64),
        ("player", np.int64),
        ("action", np.int64),
        ("instead", np.int64),
    ]
)


@inner_kernel
def regret_step(side: Any, watch: Watch) -> float:
    """Count a round, and give its step."""
    side["rounds"] += 1
    step = 1.0 / min(side["rounds"], max(_WINDOW, _WINDOW_PER_MEMORY * _memory(watch)))
    side["new_payoffs"] = toward(side["new_payoffs"], 0.0, step)
    return float(step)


@inner_kernel
def update_moments(
    moments: Floats,
    payoffs: Floats,
    place: int,
    stride: int,
    count: int,
    taken: int,
    unit: float,
    step: float,
) -> None:
    """As `update_regrets`, for `moments[i, j]`: the means of b(i, j) / unit and of its square."""
    for action in range(count):
        for instead in range(count):
            gain = 0.0
            if action == taken and unit:
                gain = (payoffs[place + (instead - taken) * stride] - payoffs[place]) / unit
            moments[action, instead, 0] = toward(moments[action, instead, 0], gain, step)
            moments[action, instead, 1] = toward(moments[action, instead, 1], gain * gain, step)


@inner_kernel
def has_moved(
    design: Design,
    side: Any,
    watch: Watch,
    moments: Floats,
    counts: Any,
    players: int,
    step: float,
    time: int,
    report: Any,
) -> bool:
    """Whether this round shows that play has changed sides. If so, fill in `report`.

    `moments[n]` is player n's, who has `counts[n]` actions.
    """
    # The variance of a running mean, over that of a round. A plain mean has the larger.
    noise = _memory(watch) * max(step / (2.0 - step), 1.0 / side["rounds"])
    # A window has about one chance to pass the limit, and this is near the normal quantile.
    chances = max(design.threshold * step, 10.0)
    errors = math.sqrt(2.0 * math.log(chances)) - 0.2
    largest = error = sure = likely = 0.0
    for player in range(players):
        for action in range(counts[player]):
            for instead in range(counts[player]):
                regret = moments[player, action, instead, 0]
                if regret > 0.0:
                    variance = max(moments[player, action, instead, 1] - regret * regret, 0.0)
                    own = math.sqrt(noise * variance)
                    sure, likely = max(sure, regret - errors * own), max(likely, regret - own)
                    if regret > largest:
                        largest, error = regret, own
                        report["player"], report["action"] = player, action
                        report["instead"] = instead
    tolerance, usual = max(design.least_effect, _LEAST_TOLERANCE), side["usual"]
    if side["rounds"] <= _LEARNING_ROUNDS:
        side["outside"], side["usual"] = likely > tolerance, largest
        side["usual_rounds"], side["change_time"] = int(_WINDOW), time
        return False
    if side["outside"]:
        beyond = likely < 0.5 * tolerance and usual - largest > errors * error
        nearness = 1.0 - largest / usual if usual else 0.0
    else:
        beyond = sure > max(tolerance, usual)
        nearness = (largest - usual) / (max(tolerance - usual, 0.0) + errors * error + 1e-9)
    side["evidence"] = min(max(nearness, 0.0), 1.0)
    side["beyond"] = side["beyond"] + 1 if beyond else 0
    if nearness < 0.25:
        side["change_time"] = time
    # The usual level must not follow play out of the equilibria.
    if not beyond and (side["outside"] or nearness < 0.6):
        side["usual_rounds"] += 1
        side["usual"] += (largest - usual) / side["usual_rounds"]
    if not beyond:
        return False
    # Players may lapse for a while, but payoffs do not.
    if side["new_payoffs"] < 0.1 and side["beyond"] <= _wait(design, watch):
        return False
    report["change_time"], report["before"], report["after"] = side["change_time"], usual, largest
    side["outside"], side["usual"], side["usual_rounds"] = not side["outside"], largest, 1
    side["beyond"], side["evidence"], side["change_time"] = 0, 0.0, time
    return True


@inner_kernel
def forget_side(side: Any) -> None:
    """Start again. The first step is 1, which overwrites the moments."""
    side["rounds"] = side["beyond"] = 0
    side["new_payoffs"] = side["evidence"] = 0.0


@inner_kernel
def _memory(watch: Watch) -> float:
    memory = 1.0
    for kind in range(watch.used):
        memory = max(memory, watch.views[kind]["memory"])
    return memory


@inner_kernel
def _wait(design: Design, watch: Watch) -> int:
    """As long as the trial of the view that knows its inertia best."""
    rounds = trial_rounds(watch.views[0], design.threshold)
    for kind in range(1, watch.used):
        rounds = min(rounds, trial_rounds(watch.views[kind], design.threshold))
    return rounds
