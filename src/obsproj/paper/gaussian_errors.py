"""The errors of reduced Gaussian posteriors (figures 2 to 5 and 7)."""

from collections.abc import Iterable

import numpy as np

from obsproj.base.types import Array
from obsproj.distributions.divergence import kl_divergence
from obsproj.distributions.gaussian import Gaussian
from obsproj.moments.moments import Moments
from obsproj.moments.spectrum import Spectrum
from obsproj.projection.expected_divergence import expected_kl_divergence
from obsproj.projection.reduced_model import ReducedModel


def gaussian_errors(
    moments: Moments,
    noise: Gaussian,
    spectrum: Spectrum,
    bases: Iterable[Array],
    y: Array | None,
) -> dict[str, list[float]]:
    """By name, one value a basis. There is no "kl" without a measurement."""
    innovation = np.zeros(moments.observations) if y is None else y - moments.mean - noise.mean
    full = ReducedModel(moments.prior, spectrum.signal)
    exact = full.posterior(innovation @ spectrum.directions)
    coloured = noise.cov.multiply(spectrum.directions)
    errors: dict[str, list[float]] = {"kl": [], "ekl": [], "entropy": [], "information": []}
    for basis in bases:
        reduced = ReducedModel(moments.prior, moments.projected_factor(basis))
        approximate = reduced.posterior(innovation @ basis)
        errors["kl"].append(kl_divergence(exact, approximate))
        errors["ekl"].append(expected_kl_divergence(full, reduced, coloured.T @ basis))
        errors["entropy"].append(abs(approximate.entropy() - exact.entropy()))
        errors["information"].append(1 - reduced.information_by_rank()[-1] / spectrum.information)
    if y is None:
        del errors["kl"]
    return errors
