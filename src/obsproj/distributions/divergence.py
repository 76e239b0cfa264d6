"""How far one Gaussian is from another, in nats."""

import numpy as np

from obsproj.distributions.gaussian import Gaussian, root_of, sized


def log_det_divergence(reference: Gaussian, approximation: Gaussian) -> float:
    """tr(C₀C₁⁻¹) − log det(C₀C₁⁻¹) − q."""
    ratio = root_of(approximation).whiten(root_of(reference).root())
    # The ratio of triangular roots is triangular, so each term of the sum is non-negative.
    logs = 2 * np.log(ratio.diagonal())
    return float(np.square(np.tril(ratio, -1)).sum() + (np.expm1(logs) - logs).sum())


def kl_divergence(reference: Gaussian, approximation: Gaussian) -> float:
    """The Kullback–Leibler divergence D(`reference` ‖ `approximation`), in nats."""
    reference = sized(reference, None, "reference")
    approximation = sized(approximation, len(reference.mean), "approximation")
    shift = root_of(approximation).whiten(reference.mean - approximation.mean)
    return 0.5 * (log_det_divergence(reference, approximation) + float(shift @ shift))
