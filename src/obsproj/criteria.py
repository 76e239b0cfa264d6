"""How far a reduced Gaussian posterior is from the full one, in nats."""

import numpy as np

from obsproj.gaussian import Gaussian, root_of, sized
from obsproj.reduced import ReducedModel
from obsproj.validation import Array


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


def expected_kl_divergence(full: ReducedModel, reduced: ReducedModel, overlap: Array) -> float:
    """The mean over Y of the divergence between the two posteriors.

    `overlap` is V_fullᵀ C_E V_reduced, the covariance between the two models' noises.
    """
    exact = full.posterior(np.zeros(len(full.signal)))
    approximate = reduced.posterior(np.zeros(len(reduced.signal)))
    whiten = root_of(approximate).whiten
    full_gain, reduced_gain = whiten(full.gain), whiten(reduced.gain)
    from_signal = np.square(full_gain @ full.signal - reduced_gain @ reduced.signal).sum()
    from_noise = (
        np.square(full_gain).sum()
        + np.square(reduced_gain).sum()
        - 2 * (full_gain @ overlap * reduced_gain).sum()
    )
    return 0.5 * (log_det_divergence(exact, approximate) + float(from_signal + from_noise))
