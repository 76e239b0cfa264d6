"""Public problems with known posteriors, read in place from the folder `shared/problems`.

They come from NIST's Statistical Reference Datasets, posteriordb, the PEtab collection, and
Aristoff and Bangerth's membrane. That folder's README has the credits.
"""

import sys
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import obsproj as op
from benchmarks.black_boxes.references import Case, Reference

FOLDER = Path(__file__).parents[3] / "shared/problems"
NIST = [
    *("Misra1a", "Misra1b", "Misra1d", "BoxBOD", "DanWood", "Chwirut2", "Rat42", "Eckerle4"),
    *("Bennett5", "MGH09", "MGH10", "Kirby2", "Hahn1", "Gauss1", "Gauss3", "ENSO"),
    *("Lanczos3", "Lanczos1"),
]
POSTERIORDB = [
    *("lotka_volterra", "kilpisjarvi", "logmesquite_logvolume", "sir"),
    *("wells_dist100_model", "garch11", "gp_pois_regr"),
]


@dataclass(frozen=True)
class Quantiles:
    """For heavy tails: the median stands for the mean, and half the 68% interval for the width."""

    quantiles: Any
    log_evidence: float | None
    published_parameters: Any = np.asarray

    def misses(self, fit):
        ours = np.quantile(self.published_parameters(fit.samples), [0.16, 0.5, 0.84], axis=0)
        low, median, high = np.array(self.quantiles)
        return (
            np.abs(2 * (ours[1] - median) / (high - low)).max(),
            np.abs((ours[2] - ours[0]) / (high - low) - 1).max(),
            0 if self.log_evidence is None else abs(fit.log_evidence - self.log_evidence),
        )

    accepts = Reference.accepts


def module(name):
    if str(FOLDER) not in sys.path:
        sys.path.append(str(FOLDER))
    return import_module(name)


def with_known_noise(problem):
    known = problem.reference
    reference = Reference(np.array(known["mean"]), np.array(known["sd"]), known.get("log_evidence"))
    if "quantiles_16_50_84" in known:
        reference = Quantiles(known["quantiles_16_50_84"], known["log_evidence"])
    noise = op.Gaussian(0, problem.sd**2)
    return Case(problem.forward, problem.prior, noise, problem.y, lambda: reference)


def nist(name):
    return with_known_noise(module("nist").load(name))


def boehm():
    return with_known_noise(module("boehm").load())


def membrane():
    return with_known_noise(module("membrane").load())


def posteriordb(name):
    problem = module("posteriordb").load(name)
    priors = list(problem.prior.items())
    prior, unknown = dict(priors[: problem.q]), dict(priors[problem.q :])
    forward, y = problem.forward, problem.y
    if name == "lotka_volterra":
        noise = op.Noise("lognormal", std=unknown["sd_hare"], groups=["hare"] * 21 + ["lynx"] * 21)
    elif name == "sir":
        noise = {"cases": op.Noise("poisson"), "bacteria": op.Noise("lognormal", std=0.15)}
        forward, y = (lambda x: _two_sets(problem.forward(x))), _two_sets(y)
    elif name == "garch11":
        noise = op.Noise(partial(garch, first_std=problem.noise_sd(np.ones(4))[0]), **unknown)
    elif problem.family == "bernoulli":
        noise = op.Noise("binomial", trials=1)
    else:
        noise = op.Noise(problem.family, **({"std": unknown["sigma"]} if unknown else {}))
    known = problem.reference
    reference = Quantiles(known["quantiles_16_50_84"], known["log_evidence"], problem.report)
    return Case(forward, prior, noise, y, lambda: reference)


def garch(y, outputs, alpha0, alpha1, share, first_std):
    """Each error's variance depends on the error before it, and on that one's variance."""
    squares = np.square(y - outputs)
    variances = np.full_like(squares, first_std**2)
    for now in range(1, len(y)):
        carried = share * (1 - alpha1) * variances[:, [now - 1]]
        variances[:, [now]] = alpha0 + alpha1 * squares[:, [now - 1]] + carried
    return -0.5 * (squares / variances + np.log(2 * np.pi * variances)).sum(axis=1)


def _two_sets(values):
    return {"cases": values[:20], "bacteria": values[20:]}
