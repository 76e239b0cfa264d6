"""MAP solves, polynomial chaos, and the likelihood that a sampler would call."""

import autograd
import autograd.numpy as anp
import numpy as np
from scipy.optimize import minimize

import obsproj as op
from benchmarks.measure import Measured, agree, measure, row, timed
from benchmarks.problems import PLAN, paper_problem
from obsproj.moments.chaos import HermiteChaos, Surrogate
from obsproj.moments.moments import lift_moments, surrogate_moments
from obsproj.paper.studies.elliptic.diffusion import Diffusion
from obsproj.paper.studies.elliptic.galerkin import reduce_model
from obsproj.paper.studies.lognormal.maps import exponential_maps


def reduced_maps():
    problem, measurements = paper_problem("lognormal-strong-fitted")
    design, prior = problem.forward.design, problem.moments.prior
    basis = np.ascontiguousarray(problem.spectrum.directions[:, :500])
    ours = measure(lambda: exponential_maps(design, prior, problem.noise, measurements, basis))

    def baseline(y, start):
        def cost(x):
            residual = anp.dot(anp.exp(anp.dot(design, x)) - y, basis)
            return (anp.sum(residual**2) + anp.sum((x / prior.std) ** 2)) / 2

        derivatives = {"jac": autograd.grad(cost), "hess": autograd.hessian(cost)}
        return minimize(cost, start, method="trust-exact", tol=1e-7, **derivatives).x

    points, seconds = timed(lambda: np.array([baseline(y, prior.mean) for y in measurements]))
    assert ours.result.converged.all()
    # Where there are several maxima the two paths may part; ours must then be one of them.
    parted = np.flatnonzero(np.abs(points - ours.result.points).max(axis=1) > 1e-2)
    for index in parted:
        points[index] = baseline(measurements[index], ours.result.points[index])
    check = agree("points", np.abs(points - ours.result.points).max(), 1e-4)
    check += f"; from the prior mean, {len(parted)} end at another mode"
    return [row("70 reduced MAPs, strong case, r = 500", ours, seconds, check)]


def chaos():
    """The baseline solves every 50th node, and its time is scaled to all of them."""
    settings = PLAN.config["elliptic"]
    diffusion, prior = Diffusion(settings["cells"]), op.Gaussian(np.zeros(3), 1)
    expansion = HermiteChaos(prior, settings["moments"]["degree"])

    def ours():
        model = reduce_model(diffusion)
        surrogate = expansion.fit(model(expansion.nodes))
        return model, surrogate, lift_moments(surrogate_moments(surrogate), model.lift)

    def distance(found, direct):
        return np.max(np.linalg.norm(found - direct, axis=1) / np.linalg.norm(direct, axis=1))

    measured, nodes = measure(ours, 2), expansion.nodes[::50]
    model, surrogate, moments = measured.result
    direct, seconds = timed(lambda: np.array([diffusion.solve(np.exp(x)) for x in nodes]))
    check = agree("solves", distance(model(nodes) @ model.lift.T, direct), 1e-9)
    draws, full = prior.sample(10, 0), Surrogate(expansion, model.lift @ surrogate.coefficients)
    direct = np.array([diffusion.solve(np.exp(x)) for x in draws])
    check += "; " + agree(
        "the expansion at 10 prior draws", distance([full(x) for x in draws], direct), 1e-2
    )
    scaled = seconds * len(expansion.nodes) / len(nodes)
    return [row("PC moments, elliptic", measured, scaled, check), likelihood(full, moments)]


def likelihood(full, moments):
    noise = op.Gaussian(np.zeros(moments.observations), 0.25)
    y = full(np.array(PLAN.config["elliptic"]["truth"])) + noise.sample(1, 0)[0]
    projection = op.project(moments, noise, 9)
    reduced = projection.log_likelihood(
        Surrogate(full.chaos, projection.basis.T @ full.coefficients), y, reduced=True
    )
    points = projection.posterior(y).mean + 0.02 * np.random.default_rng(0).standard_normal(
        (200, 3)
    )
    ours = measure(lambda: [reduced(x) for x in points])
    exact, seconds = timed(lambda: [-2 * np.square(full(x) - y).sum() for x in points], 3)
    check = agree(
        "log-likelihoods, up to a constant,", np.std(np.subtract(exact, ours.result)), 0.05
    )
    once = Measured(None, ours.seconds / len(points), ours.megabytes)
    return row("one log-likelihood, elliptic surrogate, r = 9", once, seconds / len(points), check)
