"""The Pantheon supernovae, and the paper's nonlinear studies, as black boxes."""

import runpy
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import obsproj as op
from benchmarks.black_boxes.references import (
    Case,
    Reference,
    by_chain,
    dense_log_likelihood,
    on_grid,
)
from obsproj.paper.studies.elliptic.diffusion import Diffusion
from obsproj.paper.studies.elliptic.galerkin import reduce_model

PANTHEON = Path(__file__).parents[3] / "shared/data/pantheon"
# From a grid over all the parameters.
WCDM = Reference([0.3138, -1.0909, 23.8042], np.array([0.0752, 0.2211, 0.0150]), 72.93)
W0WA = Reference([0.315, -1.077, 23.8043, -0.40], np.array([0.107, 0.216, 0.0163, 1.31]), 72.74)


def pantheon(evolving):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*19 names for 18 columns")
        columns = op.read_array(
            PANTHEON / "lcparam_DS17f.txt", column=["zcmb", "zhel", "mb", "dmb"]
        )
    z_cmb, z_helio, y, errors = columns.T
    covariance = np.diag(errors**2) + op.read_array(PANTHEON / "sys_DS17f.txt", covariance=True)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    stretch = 1 + np.outer(z_cmb, nodes + 1) / 2

    def magnitudes(x):
        matter, w0, offset, wa = (*x, 0)[:4]
        dark = stretch ** (3 * (1 + w0 + wa)) * np.exp(-3 * wa * (1 - 1 / stretch))
        distance = z_cmb / 2 * ((matter * stretch**3 + (1 - matter) * dark) ** -0.5 @ weights)
        return offset + 5 * np.log10((1 + z_helio) * distance)

    priors = [stats.uniform(0, 1), stats.uniform(-3, 3), stats.uniform(23, 2), stats.uniform(-3, 5)]
    reference = W0WA if evolving else WCDM
    noise = op.Gaussian(0, covariance)
    return Case(magnitudes, priors[: len(reference.mean)], noise, y, lambda: reference)


def elliptic(std, cells=34, truth=(0.6, -0.5, 0.9)):
    diffusion = Diffusion(cells)

    def solve(x):
        return diffusion.solve(np.exp(x))

    y = solve(truth) + std * np.random.default_rng(0).standard_normal(len(diffusion.load))

    def reference():
        """On a grid, through the reduced basis that matches the solver to 1e-11."""
        reduced = reduce_model(diffusion)
        projected = y @ reduced.lift
        constant = (y @ y - projected @ projected) / std**2 + len(y) * np.log(2 * np.pi * std**2)

        def log_density(points):
            states = np.vstack([reduced(block) for block in np.array_split(points, 100)])
            squares = np.square(states - projected).sum(axis=1) / std**2
            return stats.norm.logpdf(points).sum(axis=1) - (squares + constant) / 2

        slopes = reduced.jacobian(np.array(truth)) / std
        axes = np.linalg.cholesky(np.linalg.inv(slopes.T @ slopes + np.eye(3)))
        return on_grid(log_density, np.array(truth), axes, half_width=10, nodes=33)

    return Case(solve, op.Gaussian(np.zeros(3), 1.0), op.Gaussian(0, std**2), y, reference)


def lognormal(strength, measurement=0):
    # From the checkout of the obsproj in use, which may be a release.
    problems = runpy.run_path(str(Path(op.__file__).parents[2] / "benchmarks/problems.py"))
    problem = problems["paper_problem"](f"lognormal-{strength}-fitted")
    model, prior, y = problem.forward, problem.prior, problem.y[measurement]

    def reference():
        log_likelihood = dense_log_likelihood(
            lambda points: np.exp(points @ model.design.T), np.asarray(problem.noise.cov), y
        )
        log_prior = stats.multivariate_normal(prior.mean, np.asarray(prior.cov)).logpdf
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            starts = 4 if strength == "weak" else 100
            modes = op.laplace(model, prior, problem.noise, y, starts=starts).modes[:8]
        covariances = [np.linalg.inv(_hessian(model, prior, problem.noise, y, x)) for x in modes]
        return by_chain(lambda x: log_likelihood(x) + log_prior(x), modes, covariances, 30_000)

    return Case(lambda x: model(x), prior, problem.noise, y, reference)


def _hessian(model, prior, noise, y, x):
    curvature = model.curvature(x, noise.cov.solve(model(x) - y))
    return noise.cov.gram(model.jacobian(x)) + curvature + prior.cov.solve(np.eye(len(x)))
