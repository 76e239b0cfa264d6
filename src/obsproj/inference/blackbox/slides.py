"""Many descents at once on the surrogate, where they cost no runs."""

import numpy as np

from obsproj.base.types import Array
from obsproj.inference.blackbox.surrogate import Surrogate

_CORRECTIONS = 2
_SETTLED = 0.01  # nats


def slide(
    surrogate: Surrogate,
    starts: Array,
    aims: Array,
    centres: Array,
    pulls: Array | float = 1.0,
    most_steps: int = 30,
) -> tuple[Array, Array]:
    """From each row of `starts`, minimise ½‖outputs(u) − aim‖² + ½ pull ‖u − centre‖².

    Returns the ends and their costs. The steps are Levenberg–Marquardt's, each followed by
    corrections that bring it back to the floor of a curved valley.
    """
    (count, size), outputs = starts.shape, surrogate.outputs
    pulls = np.broadcast_to(pulls, count)
    white, residuals = starts.copy(), outputs(starts) - aims
    costs, dampings = _costs(residuals, white - centres, pulls), np.ones(count)
    active = np.arange(count)
    for _ in range(most_steps):
        aim, centre, pull = aims[active], centres[active], pulls[active]
        trial, residual, before = white[active], residuals[active], costs[active]
        slopes = surrogate.slopes(trial)
        curvatures = slopes @ slopes.transpose(0, 2, 1)
        floors = pull + dampings[active] + 1e-14 * np.trace(curvatures, axis1=1, axis2=2)
        curvatures += floors[:, None, None] * np.eye(size)
        for _ in range(1 + _CORRECTIONS):
            gradient = slopes @ residual[..., None] + (pull[:, None] * (trial - centre))[..., None]
            trial = np.clip(trial - np.linalg.solve(curvatures, gradient)[..., 0], -1e3, 1e3)
            residual = outputs(trial) - aim
            cost = _costs(residual, trial - centre, pull)
            is_lower = cost < costs[active]
            moved = active[is_lower]
            white[moved], residuals[moved] = trial[is_lower], residual[is_lower]
            costs[moved] = cost[is_lower]
        gains = before - costs[active]
        is_settled = (gains > 0) & (gains < _SETTLED) & (dampings[active] < 3)
        dampings[active] *= np.where(gains > 0, 0.3, 8)
        active = active[~is_settled]
        if len(active) == 0:
            break
    return white, costs


def _costs(residuals: Array, offsets: Array, pulls: Array) -> Array:
    return 0.5 * (np.square(residuals).sum(axis=1) + pulls * np.square(offsets).sum(axis=1))
