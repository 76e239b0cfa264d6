"""KLD and EKLD against Pymanopt and autograd, in white coordinates and also started from MI."""

import time
from contextlib import suppress

import autograd.numpy as anp
import numpy as np
import pymanopt
from scipy.linalg import solve_triangular

import obsproj as op
from benchmarks.measure import agree, measure, row, timed
from benchmarks.problems import paper_problem

OPTIMISERS = {
    "trust regions": pymanopt.optimizers.TrustRegions,
    "conjugate gradients": pymanopt.optimizers.ConjugateGradient,
}


class WhiteCriterion:
    """The paper's criterion where C_E = I, C_X = I and C_Y is diagonal, so MI is the first axes."""

    def __init__(self, problem, method, lower):
        moments, size = problem.moments, len(problem.prior.mean)
        white = solve_triangular(lower, moments.factor, lower=True)
        values, vectors = np.linalg.eigh(white.T @ white)
        self.lower, self.axes = lower, np.linalg.qr(white @ vectors[:, ::-1], mode="complete")[0]
        self.variances = 1 + np.pad(values[::-1], (0, len(white) - len(values)))[:, None]
        self.linear, self.expected = self.axes.T @ white[:, :size], method == "ekld"
        shift = moments.mean if self.expected else problem.y[0] - problem.noise.mean
        self.shift = solve_triangular(lower, shift, lower=True) @ self.axes
        prior_root = np.linalg.cholesky(np.asarray(problem.prior.cov))
        self.pull = solve_triangular(prior_root, problem.prior.mean, lower=True)
        self.gain = self.linear / self.variances
        self.precision = np.eye(size) + self.linear.T @ self.linear
        self.mean = self.shift @ self.gain + np.linalg.solve(self.precision, self.pull)

    def __call__(self, v):
        kept = anp.dot(v.T, self.linear)
        precision = np.eye(len(self.pull)) + anp.dot(kept.T, kept)
        gain = anp.dot(v, anp.linalg.solve(anp.dot(v.T, self.variances * v), kept))
        bias = anp.dot(self.shift, gain) + anp.linalg.solve(precision, self.pull) - self.mean
        ratio = anp.linalg.solve(self.precision, precision)
        total = anp.trace(ratio) - anp.linalg.slogdet(ratio)[1] - len(self.pull)
        total = total + anp.dot(bias, anp.dot(precision, bias))
        if self.expected:
            lost = gain - self.gain
            total = total + anp.sum(anp.dot(lost.T, self.variances * lost) * precision)
        return total / 2

    def of_basis(self, basis):
        return self(np.linalg.qr(self.axes.T @ (self.lower.T @ basis))[0])


def descend(criterion, optimiser, rank, target, cap):
    """The CPU time to reach the cost `target`, or about `cap` seconds, and the best cost."""
    size = len(criterion.shift)
    manifold, best, started = pymanopt.manifolds.Grassmann(size, rank), np.inf, time.process_time()

    @pymanopt.function.autograd(manifold)
    def watched(v):
        nonlocal best
        value = criterion(v)
        if isinstance(value, float):
            best = min(best, value)
        if best <= target or time.process_time() - started > cap:
            raise TimeoutError
        return value

    with suppress(TimeoutError):
        optimiser(verbosity=0, min_gradient_norm=0, max_iterations=10**6).run(
            pymanopt.Problem(manifold, watched), initial_point=np.eye(size, rank)
        )
    return time.process_time() - started, best


def race(work, name, method, rank, target, cap):
    """The baseline runs until its cost is `target(our cost)`. The faster optimiser counts."""
    problem = paper_problem(name)
    ours = measure(
        lambda: op.project(problem.moments, problem.noise, rank, method=method, y=problem.y[0]), 1
    )
    assert ours.result.converged
    lower = np.linalg.cholesky(np.asarray(problem.noise.cov))  # our noise is factored too
    criterion, setup = timed(lambda: WhiteCriterion(problem, method, lower), 1, time.process_time)
    cost = criterion.of_basis(ours.result.basis)
    seconds, best, winner = cap, np.inf, "either optimiser"
    for label, optimiser in OPTIMISERS.items():
        taken, reached = descend(criterion, optimiser, rank, target(cost), seconds)
        best = min(best, reached)
        if reached <= target(cost) and taken < seconds:
            seconds, winner = taken, label
    agree("costs", cost - best, 1e-4)
    check = f"cost {cost:.8g} nat, the baseline's {best:.8g}"
    stopped = best > target(cost)
    return row(work, ours, setup + seconds, check, stopped, baseline=f"Pymanopt, {winner}")


def regression_kld():
    work = "KLD, linear model, n = 500, r = 10"
    return [race(work, "regression-small", "kld", 10, lambda cost: cost + 1e-6, cap=15)]


def lognormal_descent():
    """Both stop at a cost of 1e-4 nat."""
    return [
        race(
            f"{method.upper()}, {case} log-normal field, n = 2,000, r = {rank}",
            f"lognormal-{case}-fitted",
            method,
            rank,
            lambda _: 1e-4,
            cap=10,
        )
        for case, method, rank in (("weak", "kld", 40), ("strong", "ekld", 200))
    ]
