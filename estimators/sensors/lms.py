"""The two steps of diffusion LMS. The monitor, the simulator and the library all run these."""

from crowdshift.estimators.sensors.graph import Neighbors
from crowdshift.jit.decorators import Floats, Integers, inner_kernel


@inner_kernel
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for index in range(len(one)):
        total += one[index] * other[index]
    return total


@inner_kernel
def advance(start: Floats, direction: Floats, length: float, end: Floats) -> None:
    """end = start + length · direction. `end` may be `start`."""
    for index in range(len(start)):
        end[index] = start[index] + length * direction[index]


@inner_kernel
def assimilate(phi: Floats, regressor: Floats, value: float, step: float, psi: Floats) -> None:
    """ψ = φ + μ uᵀ(y − uφ). A μ over 1/‖u‖² would overshoot, so it is cut to that."""
    step /= max(1.0, step * dot(regressor, regressor))
    advance(phi, regressor, step * (value - dot(regressor, phi)), psi)


@inner_kernel
def fuse(
    neighbors: Neighbors, psi: Floats, sensor: int, heard: Integers, since: int, phi: Floats
) -> None:
    """φ_k = Σ w_kl ψ_l. The weight of a neighbour last `heard` before `since` stays with k."""
    for index in range(len(phi)):
        phi[index] = psi[sensor, index]
    for link in range(neighbors.starts[sensor], neighbors.starts[sensor + 1]):
        other = neighbors.others[link]
        if heard[other] >= since:
            for index in range(len(phi)):
                phi[index] += neighbors.weights[link] * (psi[other, index] - psi[sensor, index])
