"""Whether the best run fits the measurement as well as the noise says that it should."""

from collections.abc import Iterator
from copy import copy

import numpy as np
from scipy.special import chdtr, chdtrc

from obsproj.base.types import Array
from obsproj.inference.blackbox.linearisation import Linearisation
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.likelihood.families import UsersFunction
from obsproj.inference.likelihood.terms import Term

IMPLAUSIBLE_P_VALUE = 1e-4  # beyond it, in either tail, a fit comes with a warning
_POOR_FIT, _PATTERN = 0.01, 3.0  # a p-value and a z-score that make the search try harder
_REPLICATES, _MOST_REPLICATED_VALUES = 100, 10**7
# Standard deviations of the replicates' misfit. Its upper tail is the heavier.
_FAR_ABOVE, _FAR_BELOW = 8.0, 5.0
_NO_CHANCE = 1e-9  # of a count. Not far below this, the links lose its digits


def fitted_parameters(linear: Linearisation) -> int:
    """How many are set by the data rather than by the prior."""
    gains = np.linalg.svd(linear.white_slopes, compute_uv=False) ** 2
    return round(float(np.sum(gains / (1 + gains))))


def chi_squared(runs: Runs, fitted: int) -> tuple[float, int, float]:
    """χ² of the best run, its degrees of freedom and its p-value. They need a stated Gaussian."""
    freedom = max(runs.likelihood.basis.size - fitted, 1)
    if not runs.likelihood.is_stated:
        return np.nan, freedom, np.nan
    squares = float(np.square(runs.residuals[runs.best]).sum())
    return squares, freedom, float(chdtrc(freedom, squares))


def fits_poorly(linear: Linearisation) -> bool:
    return chi_squared(linear.runs, fitted_parameters(linear))[2] < _POOR_FIT


def has_pattern(linear: Linearisation) -> bool:
    """Whether neighbouring residuals are alike, as in the Durbin–Watson test.

    That shows a poor fit even under an unknown or a generous level of noise.
    """
    runs = linear.runs
    residual = runs.likelihood.basis.lift(runs.residuals[linear.run])
    for term in runs.likelihood.terms:
        own = residual[term.entries]
        white = np.sign(own) * np.sqrt(np.abs(own * term.weigh(own)))
        if white[1:] @ white[:-1] * np.sqrt(len(own)) > _PATTERN * (white @ white):
            return True
    return False


def complaints(runs: Runs, fitted: int, rng: np.random.Generator) -> Iterator[str]:
    """For each data set. An unknown level fits any residual, so their size is then not judged."""
    likelihood = runs.likelihood
    for term in likelihood.terms:
        where = "the observations" if term.data.key is None else f"the data set {term.data.key!r}"
        known, output = term.data.known_at(term.used), _best_output(runs, term)
        if unexpected := term.family.is_unexpected(output, _NO_CHANCE, **known).sum():
            yield (
                f"the model does not fit {where}: it gives next to no chance to {unexpected} of "
                "the counts, so the posterior is not to be trusted. Add a background to the model, "
                "or mark those counts as missing (NaN)"
            )
            continue
        if term.data.unknown or isinstance(term.family, UsersFunction):
            continue
        if term.is_stated:
            residual = likelihood.basis.lift(runs.residuals[runs.best], term.entries)
            squares, size = float(residual @ term.weigh(residual)), len(residual)
            # How the fitted parameters divide among several sets is unknown, so doubt each less.
            fewest = size - fitted
            most = max(fewest, 1) if len(likelihood.terms) == 1 else size
            yield from stated_noise_complaints(squares, fewest, most, where)
        else:
            yield from _replicate_complaints(term, runs, fitted, where, rng)


def stated_noise_complaints(
    squares: float, fewest: int, most: int, where: str = "the observations"
) -> Iterator[str]:
    """For a χ² whose degrees of freedom lie between `fewest` and `most`."""
    remedy = (
        "If the noise's level is not known, let it be inferred, as with "
        "obsproj.Noise(noise, scale=scipy.stats.loguniform(0.01, 100))"
    )
    if (p_value := chdtrc(most, squares)) < IMPLAUSIBLE_P_VALUE:
        yield (
            f"the model does not fit {where}: the residuals are {np.sqrt(squares / most):.3g} "
            f"times the stated noise (chi-squared {squares:.6g} for {most} degrees of freedom, "
            f"p = {p_value:.1g}), so the error bars are not to be trusted. Check the model and "
            f"the prior's range. {remedy}"
        )
    elif fewest > 0 and chdtr(fewest, squares) < IMPLAUSIBLE_P_VALUE:
        yield (
            f"the model fits {where} too well: the residuals are only "
            f"{np.sqrt(squares / fewest):.2g} times the stated noise (chi-squared {squares:.6g} "
            f"for {fewest} degrees of freedom), so the error bars may be too wide. {remedy}"
        )


def _best_output(runs: Runs, term: Term) -> Array:
    return runs.best_output[term.data.columns[term.used]]


def _replicate_complaints(
    term: Term, runs: Runs, fitted: int, where: str, rng: np.random.Generator
) -> Iterator[str]:
    """A predictive check (Gelman, Meng and Stern 1996) at the best run, of gross misfit alone."""
    known, link = term.data.known_at(term.used), term.family.link
    outputs = link.invert(link.apply(_best_output(runs, term)[None]))
    count = int(np.clip(_MOST_REPLICATED_VALUES // outputs.size, 10, _REPLICATES))
    family = copy(term.family)

    def misfit() -> float:
        """The deviance: how much better an output equal to y would fit."""
        ideal = link.invert(family.guess(**known)[0][None])
        return float(
            family.log_density(ideal, **known)[0] - family.log_density(outputs, **known)[0]
        )

    with np.errstate(all="ignore"):
        observed, replicates = misfit(), []
        for _ in range(count):
            family.y = family.draw(outputs, rng, **known)[0]
            replicates.append(misfit())
    mean, spread = np.mean(replicates), max(float(np.std(replicates)), 1.0)
    if observed > mean + _FAR_ABOVE * spread:
        yield (
            f"the model does not fit {where}: they scatter far more than {family.name} noise does, "
            "so the error bars are not to be trusted. Check the model, or give the noise an "
            "unknown level, such as the dispersion of negative-binomial counts"
        )
    elif observed + fitted < mean - _FAR_BELOW * spread:
        yield (
            f"the model fits {where} too well: they scatter far less than this {family.name} noise "
            "does, so the error bars may be too wide. Check the noise, or give it an unknown level"
        )
