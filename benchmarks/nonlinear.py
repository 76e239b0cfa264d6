"""Polynomial chaos, the elliptic study's reduced model, and the likelihood for a sampler."""

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.linalg import blas
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import factorial

import obsproj as op
from benchmarks.measure import Measured, agree, compare, duration, row
from benchmarks.problems import PLAN, paper_problem
from obsproj.paper.studies.elliptic.diffusion import Diffusion
from obsproj.paper.studies.elliptic.galerkin import reduce_model

DEGREE = PLAN.config["elliptic"]["moments"]["degree"]
ABSCISSAS, WEIGHTS = hermegauss(DEGREE + 1)
NODES = np.array(list(product(ABSCISSAS, repeat=3)))


def chaos():
    """The model is cheap, so that the time is the expansion's and not the model's."""
    design = 0.3 * np.random.default_rng(0).uniform(-1, 1, (30_000, 3))

    def forward(x):
        return np.exp(design @ x)

    def by_hand():
        """The quadrature, one axis at a time."""
        norms = np.sqrt(factorial(np.arange(DEGREE + 1)))
        rule = (hermevander(ABSCISSAS, DEGREE) / norms).T * WEIGHTS / WEIGHTS.sum()
        table = np.empty((len(NODES), len(design)))
        for output, node in zip(table, NODES, strict=True):
            output[:] = forward(node)
        for axis in range(3):
            table = rule @ table.reshape(len(rule) ** axis, len(rule), -1)
        total_degrees = np.indices((DEGREE + 1,) * 3).sum(axis=0).ravel()
        return table.reshape(len(NODES), -1)[total_degrees <= DEGREE]

    prior = op.Gaussian(np.zeros(3), 1)
    ours, plain = compare(
        lambda: op.Moments.polynomial_chaos(forward, prior, DEGREE), by_hand, repeats=2
    )
    variances = np.square(ours.result.factor).sum(axis=1)
    difference = np.abs(variances / np.square(plain.result[1:]).sum(axis=0) - 1).max()
    work = f"polynomial chaos of degree {DEGREE}, n = 30,000, q = 3"
    check = agree("variances", difference, 1e-7)
    return [row(work, ours, plain.seconds, check, baseline="the quadrature in NumPy")]


def galerkin():
    """The baselines solve every 100th node, and their times are scaled to all of them."""
    diffusion, some = Diffusion(PLAN.config["elliptic"]["cells"]), NODES[50::100]
    factor = diffusion.factorise(np.ones(3))
    preconditioner = LinearOperator(factor.shape, factor.solve, dtype=float)

    def reduced():
        model = reduce_model(diffusion)
        return model(NODES), model.lift

    def iterative(x):
        matrix = sum(k * part for k, part in zip(np.exp(x), diffusion.stiffness, strict=True))
        return cg(matrix, diffusion.load, rtol=1e-9, M=preconditioner)[0]

    ours, direct, iterated = compare(
        reduced,
        lambda: np.array([diffusion.solve(np.exp(x)) for x in some]),
        lambda: np.array([iterative(x) for x in some]),
        repeats=1,
    )
    coordinates, lift = ours.result
    errors = np.linalg.norm(coordinates[50::100] @ lift.T - direct.result, axis=1)
    check = agree("solutions", np.max(errors / np.linalg.norm(direct.result, axis=1)), 1e-9)
    seconds, name = min(
        (direct.seconds, "a sparse factorisation per node"),
        (iterated.seconds, "preconditioned conjugate gradients"),
    )
    work = f"the elliptic study's own reduced model, at {len(NODES):,} nodes"
    return [row(work, ours, seconds * len(NODES) / len(some), check, baseline=name)]


def likelihood():
    problem = paper_problem("lognormal-weak-fitted")
    forward, y = problem.forward, problem.y[0]
    projection = op.project(problem.moments, problem.noise, 100)
    points = op.laplace(forward, problem.prior, problem.noise, y).sample(200, 0)
    lower = np.asfortranarray(np.linalg.cholesky(np.asarray(problem.noise.cov)))

    def full(x):
        return -np.square(blas.dtrsv(lower, forward(x) - y, lower=True)).sum() / 2

    def by_hand(x):
        return -np.square((forward(x) - y) @ projection.basis).sum() / 2

    def at_points(function):
        return lambda: np.array([function(x) for x in points])

    reduced = projection.log_likelihood(forward, y)
    ours, exact, plain = compare(*map(at_points, (reduced, full, by_hand)))
    agree("reduced log-likelihoods", np.std(ours.result - plain.result), 1e-8)
    check = (
        f"their difference varies by {np.std(ours.result - exact.result):.1g} nat over the "
        f"posterior; the reduced one by hand takes {duration(plain.seconds / len(points))}"
    )
    once = Measured(None, ours.seconds / len(points), ours.megabytes)
    work = "one reduced log-likelihood, dense noise, n = 2,000, r = 100"
    return [row(work, once, exact.seconds / len(points), check, baseline="the full one")]
