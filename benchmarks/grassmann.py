"""KLD and EKLD against Pymanopt and autograd on Gr(r, n) in raw coordinates, also from MI."""

import time
from contextlib import suppress

import autograd.numpy as anp
import numpy as np
import pymanopt

import obsproj as op
from benchmarks.measure import Measured, agree, measure, row, timed
from benchmarks.problems import PLAN, paper_problem
from obsproj.methods.registry import load_method


def raw_cost(problem, method):
    """The paper's formulas, as they stand."""
    moments, noise = problem.moments, problem.noise
    cx, ce, cax = np.asarray(moments.prior.cov), np.asarray(noise.cov), moments.cross_covariance
    cy = moments.factor @ moments.factor.T + ce
    regression, pull = np.linalg.solve(cx, cax.T).T, np.linalg.solve(cx, moments.prior.mean)
    shift = problem.y - noise.mean if method == "kld" else moments.mean

    def posterior(v):
        reduced = v.T @ regression
        precision = np.linalg.inv(cx) + reduced.T @ anp.linalg.solve(v.T @ (ce @ v), reduced)
        gain = v @ anp.linalg.solve(v.T @ (cy @ v), v.T @ cax)
        return gain, shift @ gain + anp.linalg.solve(precision, pull), precision

    full_gain, full_mean, full_precision = posterior(np.eye(len(ce)))

    def cost(v):
        gain, mean, precision = posterior(v)
        ratio, bias = anp.linalg.solve(full_precision, precision), mean - full_mean
        total = anp.trace(ratio) - anp.linalg.slogdet(ratio)[1] - len(cx) + bias @ precision @ bias
        if method == "ekld":
            total = total + anp.sum((gain - full_gain).T @ (cy @ (gain - full_gain)) * precision)
        return total / 2

    return cost


def race(problem, method, rank, target, cap):
    """The baseline's time to reach the cost `target`, or `cap` seconds, and its best cost."""
    cost, manifold = raw_cost(problem, method), pymanopt.manifolds.Grassmann(len(problem.y), rank)
    best, started = np.inf, time.perf_counter()

    @pymanopt.function.autograd(manifold)
    def watched(v):
        nonlocal best
        value = cost(v)
        if isinstance(value, float):
            best = min(best, value)
        if best <= target or time.perf_counter() - started > cap:
            raise TimeoutError
        return value

    optimiser = pymanopt.optimizers.TrustRegions(
        verbosity=0, min_gradient_norm=0, max_iterations=10**6
    )
    start = np.linalg.qr(problem.spectrum.directions[:, :rank])[0]
    with suppress(TimeoutError):
        optimiser.run(pymanopt.Problem(manifold, watched), initial_point=start)
    return time.perf_counter() - started, best


def regression_kld():
    problem, _ = paper_problem("regression-small")
    ours = measure(
        lambda: op.project(problem.moments, problem.noise, 10, method="kld", y=problem.y)
    )
    cost = raw_cost(problem, "kld")(ours.result.basis)
    seconds, best = race(problem, "kld", 10, cost + 1e-6, cap=120)
    agree("costs", cost - best, 1e-6)
    check = f"cost {cost:.6f}, the baseline's {best:.6f}"
    return [row("KLD, n = 500, r = 10", ours, seconds, check, lower_bound=best > cost + 1e-6)]


def lognormal_descent():
    """The baseline is timed on one rank of each case and method."""
    total, memory, solves, ours_subset, baseline, capped = 0, 0, 0, 0, 0, 0
    for case, rank in (("weak", 40), ("strong", 200)):
        problem, _ = paper_problem(f"lognormal-{case}-fitted")
        ranks = PLAN.config["lognormal"][case]["ranks"]
        for method in ("kld", "ekld"):
            solve = load_method(method).bases
            every = measure(lambda: solve(problem, ranks), 1)  # noqa: B023
            assert all(basis.converged for basis in every.result)
            total, memory, solves = (
                total + every.seconds,
                max(memory, every.megabytes),
                solves + len(ranks),
            )
            (basis,), seconds = timed(lambda: solve(problem, [rank]))  # noqa: B023
            agree("costs", raw_cost(problem, method)(basis.matrix), 1e-4)
            raw_seconds, best = race(problem, method, rank, 1e-4, cap=45)
            ours_subset, baseline = ours_subset + seconds, baseline + raw_seconds
            capped += best > 1e-4
    subset = Measured(None, ours_subset, memory)
    check = f"our costs under 1e-4; the baseline was stopped short of that {capped} times"
    return [
        row(
            "KLD and EKLD, log-normal, all ranks",
            Measured(None, total, memory),
            check=f"all {solves} converged",
        ),
        row(
            "the same, at weak r = 40 and strong r = 200",
            subset,
            baseline,
            check,
            lower_bound=capped > 0,
        ),
    ]
