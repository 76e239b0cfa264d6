"""Posteriors by brute force. They share no code with `infer`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax


@dataclass(frozen=True)
class Reference:
    mean: Any
    std: Any
    log_evidence: float | None

    def misses(self, fit):
        """The worst mean in standard deviations, the worst width, and the log evidence."""
        return (
            np.abs((fit.mean - self.mean) / self.std).max(),
            np.abs(fit.std / self.std - 1).max(),
            0 if self.log_evidence is None else abs(fit.log_evidence - self.log_evidence),
        )

    def accepts(self, fit):
        return bool((np.array(self.misses(fit)) < [0.1, 0.1, 0.3]).all())


@dataclass(frozen=True)
class Case:
    forward: Callable
    prior: Any
    noise: Any
    y: Any
    reference: Callable[[], Reference]

    @property
    def arguments(self):
        return self.forward, self.prior, self.noise, self.y


def weighted(points, log_weights, log_evidence):
    weights = softmax(log_weights)
    mean = weights @ points
    return Reference(mean, np.sqrt(weights @ (points - mean) ** 2), float(log_evidence))


def dense_log_likelihood(forward_of_rows, covariance, y):
    root = np.linalg.cholesky(covariance)
    constant = -np.log(root.diagonal()).sum() - len(y) / 2 * np.log(2 * np.pi)

    def log_likelihood(points):
        squares = [
            np.square(solve_triangular(root, (forward_of_rows(block) - y).T, lower=True)).sum(0)
            for block in np.array_split(points, 1 + len(points) // 2000)
        ]
        return constant - np.concatenate(squares) / 2

    return log_likelihood


def on_grid(log_density, centre, axes, half_width=7, nodes=41):
    """The midpoint rule on a box whose edges lie along the columns of `axes`."""
    line = np.linspace(-half_width, half_width, nodes)
    steps = np.stack(np.meshgrid(*[line] * len(centre)), axis=-1).reshape(-1, len(centre))
    points = centre + steps @ axes.T
    logs = log_density(points)
    cell = np.linalg.slogdet(axes * (line[1] - line[0]))[1]
    return weighted(points, logs, logsumexp(logs) + cell)


def by_chain(log_density, means, covariances, length=60_000):
    """An independence Metropolis chain, with Student proposals at the modes."""
    rng = np.random.default_rng(0)
    parts = [stats.multivariate_t(m, c, df=20) for m, c in zip(means, covariances, strict=True)]
    masses = log_density(np.array(means)) + np.linalg.slogdet(covariances)[1] / 2
    shares = 0.9 * softmax(masses) + 0.1 / len(parts)
    counts = rng.multinomial(length, shares)
    draws = [part.rvs(count, rng) for part, count in zip(parts, counts, strict=True) if count]
    points = rng.permutation(np.vstack(draws))
    proposal = logsumexp([part.logpdf(points) for part in parts], b=shares[:, None], axis=0)
    ratios = log_density(points) - proposal
    states = np.zeros(length, dtype=int)
    for step, threshold in enumerate(np.log(rng.random(length - 1)), 1):
        last = states[step - 1]
        states[step] = step if threshold < ratios[step] - ratios[last] else last
    chain = points[states[length // 20 :]]
    return Reference(chain.mean(0), chain.std(0), float(logsumexp(ratios) - np.log(length)))


def by_tempering(log_likelihood, priors, particles=30_000, moves=15):
    """Sequential Monte Carlo from the prior, with differential-evolution moves."""
    rng = np.random.default_rng(0)

    def log_prior(points):
        return sum(prior.logpdf(column) for prior, column in zip(priors, points.T, strict=True))

    points = np.column_stack([prior.rvs(particles, random_state=rng) for prior in priors])
    likelihoods, power, log_evidence = log_likelihood(points), 0.0, 0.0

    def spare_particles(step):
        usable = np.isfinite(likelihoods).sum()
        return 1 / np.square(softmax(step * likelihoods)).sum() - 0.6 * usable

    while power < 1:
        step = 1 - power
        if spare_particles(step) < 0:
            step = np.exp(brentq(lambda log: spare_particles(np.exp(log)), -200, np.log(step)))
        power += step
        log_evidence += logsumexp(step * likelihoods) - np.log(particles)
        chosen = rng.choice(particles, particles, p=softmax(step * likelihoods))
        points, likelihoods = points[chosen], likelihoods[chosen]
        heights = log_prior(points) + power * likelihoods
        for _ in range(moves * (4 if power >= 1 else 1)):
            # A whole difference carries a particle from one mode to another.
            scales = np.minimum(10 ** rng.uniform(-2, 0.6, (particles, 1)), 1)
            trials = points + scales * (rng.permutation(points) - rng.permutation(points))
            new_priors, new = log_prior(trials), np.full(particles, -np.inf)
            inside = np.isfinite(new_priors)
            new[inside] = log_likelihood(trials[inside])
            moved = np.log(rng.random(particles)) < new_priors + power * new - heights
            points[moved], likelihoods[moved] = trials[moved], new[moved]
            heights[moved] = (new_priors + power * new)[moved]
    return weighted(points, np.zeros(particles), log_evidence)
