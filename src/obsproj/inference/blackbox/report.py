"""What is told beside the draws: the evidence, the projection, and the warnings."""

import warnings
from collections.abc import Iterator

import numpy as np

from obsproj.distributions.gaussian import root_of
from obsproj.inference.blackbox.descent import Mode
from obsproj.inference.blackbox.rounds import Outcome
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.result import IMPLAUSIBLE_P_VALUE, Fit
from obsproj.methods.problem import Basis, Problem
from obsproj.models.runner import Runner
from obsproj.moments.moments import Moments
from obsproj.moments.spectrum import decompose
from obsproj.projection.fitting import assemble
from obsproj.projection.projection import Projection


def log_evidence(runs: Runs, outcome: Outcome) -> float:
    """log p(y), with the normalising constant of all the observations."""
    noise = runs.observed.noise.cov
    try:
        constant = -0.5 * (noise.log_determinant() + noise.size * np.log(2 * np.pi))
    except ValueError as error:
        warnings.warn(f"log_evidence is NaN: {error}", stacklevel=3)
        return np.nan
    return float(constant + outcome.draws.log_evidence + outcome.check.log_evidence_correction)


def local_projection(runs: Runs, mode: Mode, outcome: Outcome) -> Projection:
    """The surrogate's basis, with the model linearised at `mode`."""
    observed, prior = runs.observed, runs.prior.gaussian
    size = len(runs.best_output)
    basis = np.zeros((size, len(outcome.check.surrogate.basis)))
    for column, direction in zip(basis.T, outcome.check.surrogate.basis, strict=True):
        column[observed.kept] = observed.noise.cov.solve(runs.lift(direction))

    # The slopes in the white parameters of the Gaussian that stands for the prior.
    shifts = np.vstack([np.zeros(runs.prior.size), 1e-3 * np.eye(runs.prior.size)])
    point, *moved = runs.prior.from_white(mode.white + shifts)
    root = root_of(prior).root()
    turns = np.linalg.lstsq(root, np.column_stack([prior.mean - point, *(moved - point)]))[0]
    slopes = np.linalg.lstsq(turns[:, 1:].T / 1e-3, runs.widen(mode.slopes))[0]
    factor, mean = np.zeros((size, len(slopes))), runs.best_output.copy()
    for column, slope in zip(factor.T, slopes, strict=True):
        column[observed.kept] = runs.lift(slope)
    mean[observed.kept] = observed.data + runs.lift(runs.residuals[mode.run] + turns[:, 0] @ slopes)

    noise = observed.noise if len(observed.kept) == size else observed.full_noise
    moments = Moments(prior, mean, factor, observation_names=observed.names)
    problem = Problem(moments, noise, decompose(moments, noise.cov, 1), np.random.default_rng(0))
    return assemble(
        problem, Basis(basis, outcome.objection is None, outcome.stop_reason), "inferred"
    )


def warnings_of(fit: Fit, runs: Runs, outcome: Outcome, runner: Runner) -> Iterator[str]:
    if not fit.converged:
        yield (
            f"infer did not converge in {len(runs)} runs: {fit.stop_reason}. Do not trust these "
            f"draws; {_advice(runs, outcome)}"
        )
    if inside := outcome.check.failures_inside():
        cause = f" (the last: {runner.failures[-1].message})" if runner.failures else ""
        yield (
            f"the model failed in {fit.failed_runs} of {len(runs)} runs{cause}, {inside} of them "
            "inside the posterior. A failure counts as zero likelihood, so check that those "
            "parameters are really impossible"
        )
    if np.ptp(runs.residuals[~runs.failed], axis=0).max() < 1e-9:
        yield (
            "the model's output did not change with its parameters, so the posterior is the "
            "prior; check that the model reads them"
        )
    if fit.p_value < IMPLAUSIBLE_P_VALUE:
        yield (
            f"the model's best run does not fit the observations: chi-squared is "
            f"{fit.chi_squared:.6g} for {fit.degrees_of_freedom} degrees of freedom "
            f"(p = {fit.p_value:.1g}). The posterior assumes that the model is right; check it, "
            "the noise and the prior's range"
        )


def _advice(runs: Runs, outcome: Outcome) -> str:
    roughness = outcome.check.surrogate.kernel.roughness
    if roughness > 0.03:
        return (
            f"the model's output looks rough or random, by about {roughness:.1g} noise standard "
            "deviations, so tighten its solver or fix its seed, or else raise tol or max_runs"
        )
    if outcome.is_undersampled:
        return (
            "the posterior is too thin and curved for the sampler, so narrow the prior, or choose "
            "parameters that are less degenerate"
        )
    return f"raise max_runs above {runs.limit} (a store keeps the runs made), or narrow the prior"
