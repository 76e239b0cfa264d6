"""How far a reduced posterior is from the full one, on average over measurements."""

import numpy as np

from obsproj.base.types import Array
from obsproj.distributions.divergence import log_det_divergence
from obsproj.distributions.gaussian import root_of
from obsproj.projection.reduced_model import ReducedModel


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
