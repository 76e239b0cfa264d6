"""How far one Gaussian is from another, in nats."""

import numpy as np

from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.covariance.factored import Factored
from obsproj.distributions.gaussian import Gaussian, root_of, sized


def log_det_divergence(reference: Gaussian, approximation: Gaussian) -> float:
    """tr(C₀C₁⁻¹) − log det(C₀C₁⁻¹) − q."""
    ratio = root_of(approximation).whiten(root_of(reference).root())
    # The ratio of triangular roots is triangular, so each term of the sum is non-negative.
    logs = 2 * np.log(ratio.diagonal())
    return float(np.square(np.tril(ratio, -1)).sum() + (np.expm1(logs) - logs).sum())


def kl_divergence(reference: Gaussian, approximation: Gaussian) -> float:
    """The Kullback–Leibler divergence D(`reference` ‖ `approximation`).

    Parameters
    ----------
    reference, approximation : Gaussian
        Two distributions of the same n quantities. If both have names, they are matched by name.

    Returns
    -------
    float
        The information lost by using `approximation`, in nats. It is infinite if only one of the
        two holds some combination of the quantities fixed, or if they fix it at different values.

    Raises
    ------
    ValueError
        If sizes or names conflict, or a variance is infinite.

    Examples
    --------
    >>> import obsproj as op
    >>> op.kl_divergence(op.Gaussian([0], 1), op.Gaussian([1], 1))
    0.5
    """
    reference = sized(reference, None, "reference")
    approximation = sized(approximation, len(reference.mean), "approximation", reference.names)
    first, second = reference.cov, approximation.cov
    if len(first.infinite()) or len(second.infinite()):
        raise ValueError("a variance is infinite; compare the entries of finite variance alone")
    if isinstance(first, Factored) or isinstance(second, Factored):
        return _singular_divergence(reference, approximation)
    shift = root_of(approximation).whiten(reference.mean - approximation.mean)
    if isinstance(first, Diagonal) and isinstance(second, Diagonal):
        logs = np.log(first.variances / second.variances)
        return 0.5 * float((np.expm1(logs) - logs).sum() + shift @ shift)
    return 0.5 * (log_det_divergence(reference, approximation) + float(shift @ shift))


def _singular_divergence(reference: Gaussian, approximation: Gaussian) -> float:
    """Within the directions that vary, as after an ensemble with fixed parameters or few runs."""
    first, second = reference.cov, approximation.cov
    if not (isinstance(first, Factored) and isinstance(second, Factored)):
        return np.inf
    shift, units = reference.mean - approximation.mean, second.scale()
    varying = units > 0
    if first.width != second.width or first.scale()[~varying].any() or shift[~varying].any():
        return np.inf
    root = second.root()[varying] / units[varying, None]
    wanted = np.column_stack([shift, first.root()])[varying] / units[varying, None]
    white = np.linalg.lstsq(root, wanted)[0]
    if np.linalg.norm(root @ white - wanted) > 1e-6 * np.linalg.norm(wanted):
        return np.inf
    logs = 2 * np.log(np.linalg.svd(white[:, 1:], compute_uv=False))
    return 0.5 * float((np.expm1(logs) - logs).sum() + white[:, 0] @ white[:, 0])
