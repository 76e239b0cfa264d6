"""What combinations of the observations say of all the parameters, or of chosen targets.

`signal` is S = VᵀF for a normalised V. A white `target` has orthonormal rows T, and stands for the
quantities Tξ. Whatever else moves the output is nuisance, and counts as noise.
"""

import numpy as np
from scipy.linalg import solve_triangular

from obsproj.base.types import EPSILON, Array
from obsproj.linalg.triangular import stack_on_identity


def information_by_rank(signal: Array, target: Array | None = None) -> Array:
    """The information in nats with the first 1, 2, … columns of V."""
    total = _half_log_determinants(signal)
    return total if target is None else total - _half_log_determinants(_split(signal, target)[1])


def towards_target(signal: Array, target: Array) -> tuple[Array, Array]:
    """A rotation whose first r columns say the most of the target, and their singular values.

    They solve C_YZ C_Z⁻¹ C_ZY v = ρ² C_Y v. A singular value is ρ / √(1 − ρ²), which stays
    accurate as ρ nears 1. At most one for each row of the target is not zero.
    """
    if not len(signal):
        return np.empty((0, 0)), np.empty(0)
    wanted, nuisance = _split(signal, target)
    spread = stack_on_identity(nuisance.T)
    left, values, _ = np.linalg.svd(solve_triangular(spread, wanted, trans="T"), False)
    values[values <= 100 * EPSILON * max(values[0], 1)] = 0
    rotation = np.linalg.qr(solve_triangular(spread, left), mode="complete")[0]
    # Each combination then rises with the target that it says the most of.
    response = rotation.T @ wanted
    strongest = response[np.arange(len(response)), np.abs(response).argmax(axis=1)]
    return rotation * np.where(strongest < 0, -1, 1), np.pad(values, (0, len(signal) - len(values)))


def _split(signal: Array, target: Array) -> tuple[Array, Array]:
    target = np.pad(target, ((0, 0), (0, signal.shape[1] - target.shape[1])))
    wanted = signal @ target.T
    return wanted, signal - wanted @ target


def _half_log_determinants(signal: Array) -> Array:
    """½ log det(I + S Sᵀ) with the first 1, 2, … rows of S."""
    return np.cumsum(np.log(np.abs(stack_on_identity(signal.T).diagonal())))
