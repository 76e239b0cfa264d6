"""`laplace` against SciPy's optimisers. Each must give the maximum and the Hessian there."""

import numpy as np
from scipy.optimize import least_squares, minimize

import obsproj as op
from benchmarks.measure import agree, compare, row
from benchmarks.problems import paper_problem


class ReducedPosterior:
    """Minus the log posterior of exp(BX) in white parameters, with derivatives by hand."""

    def __init__(self, modes, basis, y):
        self.modes, self.basis, self.data = modes, basis, y @ basis
        self.identity, self.point = np.eye(modes.shape[1]), None

    def residuals(self, point):
        if not np.array_equal(point, self.point):
            self.point, self.field = point.copy(), np.exp(self.modes @ point)
            self.misfit, self.weights = self.field @ self.basis - self.data, None
        return np.append(self.misfit, point)

    def jacobian(self, point):
        self.residuals(point)
        return np.vstack([self.basis.T @ (self.field[:, None] * self.modes), self.identity])

    def cost(self, point):
        return np.square(self.residuals(point)).sum() / 2

    def gradient(self, point):
        self.residuals(point)
        if self.weights is None:
            self.weights = self.field * (self.basis @ self.misfit)
        return self.weights @ self.modes + point

    def hessian(self, point):
        self.gradient(point)
        jacobian = self.jacobian(point)
        return jacobian.T @ jacobian + (self.modes.T * self.weights) @ self.modes

    def distance(self, point):
        """From the maximum, in posterior standard deviations."""
        gradient = self.gradient(point)
        return np.sqrt(abs(gradient @ np.linalg.solve(self.hessian(point), gradient)))


# Tolerances that bring most solves within 1e-4 standard deviations, as ours must be.
SOLVERS = {
    "`trust-exact`": lambda p, start: minimize(
        p.cost, start, method="trust-exact", jac=p.gradient, hess=p.hessian, tol=1e-3
    ),
    "`least_squares`": lambda p, start: least_squares(p.residuals, start, p.jacobian, ftol=1e-13),
    "BFGS": lambda p, start: minimize(p.cost, start, method="BFGS", jac=p.gradient, tol=1e-3),
}


def reduced_maps():
    problem = paper_problem("lognormal-strong-fitted")
    prior, projection = problem.prior, op.project(problem.moments, problem.noise, 500)
    modes, basis = problem.forward.design * prior.std, np.ascontiguousarray(projection.basis)
    posteriors = [ReducedPosterior(modes, basis, y) for y in problem.y]

    def by_scipy(solver):
        def work():
            with np.errstate(all="ignore"):
                points = [solver(each, np.zeros(modes.shape[1])).x for each in posteriors]
            return [(x, each.hessian(x)) for each, x in zip(posteriors, points, strict=True)]

        return work

    ours, *others = compare(
        lambda: op.laplace(problem.forward, prior, problem.noise, problem.y, projection),
        *map(by_scipy, SOLVERS.values()),
        repeats=2,
    )

    def at_each(method, points):
        return np.array(list(map(method, posteriors, points)))

    found = [fit.mean / prior.std for fit in ours.result]
    assert all(fit.converged for fit in ours.result)
    agree("our points and the maxima", at_each(ReducedPosterior.distance, found).max(), 1e-4)

    rows = []
    for name, other in zip(SOLVERS, others, strict=True):
        theirs = [point for point, _ in other.result]
        gaps = at_each(ReducedPosterior.cost, theirs) - at_each(ReducedPosterior.cost, found)
        short = np.sum(at_each(ReducedPosterior.distance, theirs) > 1e-2)
        check = (
            f"the same maximum in {np.sum(abs(gaps) <= 1e-3)}; ours is higher in "
            f"{np.sum(gaps > 1e-3)}, and the baseline's in {np.sum(gaps < -1e-3)}"
        )
        check += f"; it stops short in {short}" if short else ""
        work = "the same" if rows else "70 reduced MAPs, strong log-normal field, r = 500"
        rows.append(row(work, ours, other.seconds, check, baseline=name))
    return rows


def black_box():
    """One small problem, where the checks on the derivatives are most of our work."""
    times, runs = np.linspace(0, 4, 500), []

    def forward(x):
        runs.append(x)
        height, rate, frequency, offset = map(float, x)
        return height * np.exp(-rate * times) * np.cos(frequency * times) + offset

    prior, noise = op.Gaussian([1, 1, 3, 0], 0.3**2), op.Gaussian(np.zeros(500), 0.05**2)
    y = forward([1.3, 0.8, 3.2, 0.1]) + noise.sample(1, 0)[0]

    def residuals(x):
        return np.append((forward(x) - y) / 0.05, (x - prior.mean) / 0.3)

    def counted(work):
        runs.clear()
        return work(), len(runs)

    ours, plain = compare(
        lambda: counted(lambda: op.laplace(forward, prior, noise, y)),
        lambda: counted(lambda: least_squares(residuals, prior.mean, method="lm")),
        repeats=10,
    )
    (fit, our_runs), (solution, their_runs) = ours.result, plain.result
    check = agree(
        "points, in standard deviations,", max(abs(fit.mean - solution.x) / fit.std), 1e-2
    )
    check += f"; {our_runs} runs of the model against {their_runs}"
    work = "one MAP of a black box, n = 500, q = 4"
    return [row(work, ours, plain.seconds, check, baseline="`least_squares`")]
