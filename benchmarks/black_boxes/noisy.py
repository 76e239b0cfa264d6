"""Small nonlinear models under every kind of noise, with likelihoods written from scipy.stats.

A model takes its parameters as numbers, or as columns for many rows of outputs. Each function
makes a problem from a random generator.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, logsumexp, ndtr, ndtri, softmax

import obsproj as op
from benchmarks.black_boxes.references import Reference, by_tempering, weighted

LEVEL, CORRELATION = stats.loguniform(1e-3, 10), stats.uniform(-1, 2)
DECAY = {"height": stats.uniform(0, 5), "rate": stats.lognorm(1)}
COUNTED = {"height": stats.lognorm(1.5, scale=20), "rate": stats.lognorm(1)}
DOSE = {"middle": stats.norm(0, 2), "slope": stats.lognorm(1, scale=2)}


@dataclass
class Problem:
    """`logs` gives the log densities of y, from rows of outputs and a column for each unknown.

    Fits are judged by their draws' normal scores under the prior, which have no heavy tails.
    """

    forward: Callable
    prior: dict
    noise: Any
    y: Any
    logs: Callable
    unknowns: tuple = ()
    known_noise: Any = None
    nodes: int = 101  # along each axis of the grid
    is_thin: bool = False  # too thin a ridge for a grid

    @property
    def arguments(self):
        return self.forward, self.prior, self.noise, self.y

    @property
    def priors(self):
        return [*self.prior.values(), *self.unknowns]

    def log_likelihood(self, scores):
        columns = [
            np.where(score < 0, prior.ppf(ndtr(score)), prior.isf(ndtr(-score)))[:, None]
            for prior, score in zip(self.priors, scores.T, strict=True)
        ]
        size = len(self.prior)
        with np.errstate(all="ignore"):
            logs = self.logs(self.forward(*columns[:size]), *columns[size:]).sum(axis=1)
        return np.where(np.isfinite(logs), logs, -np.inf)

    def log_posterior(self, scores):
        blocks = np.array_split(scores, 1 + len(scores) // 20_000)
        logs = np.concatenate([self.log_likelihood(block) for block in blocks])
        return logs + stats.norm.logpdf(scores).sum(axis=1)

    @cached_property
    def truth(self) -> Reference:
        """From a grid for up to three parameters, and otherwise by importance sampling."""
        if self.is_thin:
            return by_tempering(self.log_likelihood, [stats.norm()] * len(self.priors), 10_000)
        rough = by_tempering(self.log_likelihood, [stats.norm()] * len(self.priors), 1000, moves=5)
        if len(self.priors) > 3:
            return by_importance(self.log_posterior, rough.mean, rough.std)
        return on_stretched_grid(self.log_posterior, rough.mean, rough.std, self.nodes)

    def reference(self):
        return self

    def misses(self, fit):
        pairs = zip(self.priors, fit.samples.T, strict=True)
        scores = np.array(
            [np.where(x < p.median(), ndtri(p.cdf(x)), -ndtri(p.sf(x))) for p, x in pairs]
        )
        summary = {"mean": scores.mean(axis=1), "std": scores.std(axis=1)}
        return self.truth.misses(SimpleNamespace(**summary, log_evidence=fit.log_evidence))

    accepts = Reference.accepts


def on_stretched_grid(log_density, centre, widths, nodes):
    """Its cells grow outwards, so that it holds a narrow peak and the prior's tails alike."""
    lines, cells = [], []
    for middle, width in zip(centre, widths / 16, strict=True):
        steps = np.linspace(-1, 1, nodes) * np.arcsinh(min(8 / width, 2000))
        lines.append(middle + width * np.sinh(steps))
        cells.append(np.log(width * np.cosh(steps) * (steps[1] - steps[0])))
    points = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(centre))
    logs = log_density(points) + sum(np.meshgrid(*cells)).ravel()
    return weighted(points, logs, logsumexp(logs))


def by_importance(log_density, centre, widths):
    """With a Student proposal, refitted to its own weighted draws."""
    rng, cov = np.random.default_rng(0), np.diag(widths**2)
    for count in (*[20_000] * 10, 600_000):
        proposal = stats.multivariate_t(centre, cov, df=3)
        points = proposal.rvs(count, rng)
        logs = log_density(points) - proposal.logpdf(points)
        weights = softmax(np.minimum(logs, np.sort(logs)[-200]))  # or one draw could take all
        centre, cov = weights @ points, np.cov(points.T, aweights=weights)
    assert 1 / np.square(softmax(logs)).sum() > 5000, "the reference is too rough"
    return weighted(points, logs, logsumexp(logs) - np.log(count))


def decay(size, end=4):
    times = np.linspace(0, end, size)
    return lambda height, rate: height * np.exp(-rate * times)


def correlations(size, neighbours):
    return neighbours ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def normal(rng, size=40, level=LEVEL, std=0.1):
    forward = decay(size)
    y = rng.normal(forward(2, 0.7), std)
    return Problem(
        *(forward, DECAY, op.Noise("normal", std=level), y),
        lambda a, std: stats.norm.logpdf(y, a, std),
        (level,),
        op.Noise("normal", std=std),
    )


def relative(rng, end=4):
    forward = decay(40, end)
    y = forward(2, 0.7) * rng.normal(1, 0.1, 40)
    return Problem(
        *(forward, DECAY, op.Noise("normal", relative=LEVEL), y),
        lambda a, share: stats.norm.logpdf(y, a, share * a),
        (LEVEL,),
        op.Noise("normal", relative=0.1),
    )


def absolute_and_relative(rng):
    forward = decay(60, 8)
    y = rng.normal(forward(2, 0.7), np.hypot(0.02, 0.1 * forward(2, 0.7)))
    return Problem(
        *(forward, DECAY, op.Noise("normal", std=LEVEL, relative=LEVEL), y),
        lambda a, std, share: stats.norm.logpdf(y, a, np.hypot(std, share * a)),
        (LEVEL, LEVEL),
    )


def autocorrelated(rng, neighbours=0.6, missing=0.0, has_unknown_level=False):
    forward = decay(80)
    y = rng.multivariate_normal(forward(2, 0.7), 0.01 * correlations(80, neighbours))
    y[rng.random(80) < missing] = np.nan
    kept = np.flatnonzero(~np.isnan(y))

    def logs(a, correlation, std=0.1):
        errors, carried = (y - a)[:, kept], correlation ** np.append(10**6, np.diff(kept))
        expected = carried * np.roll(errors, 1, axis=1)
        return stats.norm.logpdf(errors, expected, std * np.sqrt(1 - carried**2))

    std = LEVEL if has_unknown_level else 0.1
    return Problem(
        *(forward, DECAY, op.Noise("normal", autocorrelation=CORRELATION, std=std), y, logs),
        (CORRELATION, LEVEL)[: 1 + has_unknown_level],
        op.Noise("normal", std=0.1, autocorrelation=neighbours),
    )


def lognormal(rng, size=40):
    forward = decay(size)
    y = forward(2, 0.7) * rng.lognormal(0, 0.2, size)
    return Problem(
        *(forward, DECAY, op.Noise("lognormal", std=LEVEL), y),
        lambda a, std: stats.lognorm.logpdf(y, std, scale=a),
        (LEVEL,),
        op.Noise("lognormal", std=0.2),
    )


def student(rng):
    forward = decay(40)
    y = forward(2, 0.7) + 0.1 * rng.standard_t(3, 40)
    return Problem(
        *(forward, DECAY, op.Noise("student", scale=LEVEL, dof=3), y),
        lambda a, scale: stats.t.logpdf(y, 3, a, scale),
        (LEVEL,),
        op.Noise("student", scale=0.1, dof=3),
    )


def outliers(rng, sizes=(5, -20, 100, 3)):
    forward, dof = decay(60), stats.loguniform(0.2, 100)
    y = rng.normal(forward(2, 0.7), 0.1)
    y[rng.choice(60, len(sizes), replace=False)] += sizes
    return Problem(
        *(forward, DECAY, op.Noise("student", scale=LEVEL, dof=dof), y),
        lambda a, scale, dof: stats.t.logpdf(y, dof, a, scale),
        (LEVEL, dof),
    )


def poisson(rng, height=50, end=4):
    forward = decay(40, end)
    y = rng.poisson(forward(height, 0.7))
    return Problem(forward, COUNTED, op.Noise("poisson"), y, lambda a: stats.poisson.logpmf(y, a))


def peak(rng, stray=0):
    """With no background, the means in the far bins are minute."""
    bins = np.linspace(-8, 8, 81)

    def forward(height, centre, width):
        return height * np.exp(-0.5 * np.square((bins - centre) / width))

    y = rng.poisson(forward(200, 0.3, 1))
    y[75] += stray
    prior = {"height": COUNTED["height"], "centre": stats.norm(), "width": stats.lognorm(0.5)}
    return Problem(forward, prior, op.Noise("poisson"), y, lambda a: stats.poisson.logpmf(y, a))


def negative_binomial(rng, true=5, prior=stats.loguniform(0.1, 1000)):  # noqa: B008
    forward = decay(40)
    y = rng.poisson(rng.gamma(true, forward(50, 0.7) / true))
    return Problem(
        *(forward, COUNTED, op.Noise("negative-binomial", dispersion=prior), y),
        lambda a, k: stats.nbinom.logpmf(y, k, k / (k + a)),
        (prior,),
        op.Noise("negative-binomial", dispersion=true),
    )


def binomial(rng, trials=20, slope=2, doses=(-3, 3), size=30, curve=expit):
    line = np.linspace(*doses, size)

    def forward(middle, slope):
        return curve(slope * (line - middle))

    y, noise = rng.binomial(trials, forward(0.3, slope)), op.Noise("binomial", trials=trials)
    return Problem(forward, DOSE, noise, y, lambda a: stats.binom.logpmf(y, trials, a))


def threshold(rng, trials=None):
    """Nothing happens before the onset, so a count after it is a wall in the likelihood."""
    times = np.linspace(0, 4, 40)

    def forward(height, rate):
        ramp = height * np.maximum(times - rate, 0)
        return np.minimum(ramp / 4, 1) if trials else 10 * ramp

    if trials:
        y, noise = rng.binomial(trials, forward(2, 0.7)), op.Noise("binomial", trials=trials)
        return Problem(forward, DECAY, noise, y, lambda a: stats.binom.logpmf(y, trials, a))
    y = rng.poisson(forward(2, 0.7))
    return Problem(forward, DECAY, op.Noise("poisson"), y, lambda a: stats.poisson.logpmf(y, a))


def unknown_gain(rng, std=0.04):
    """The data tell only the product of the gain and the height."""
    y, prior = rng.normal(decay(40)(2, 0.7), std), stats.lognorm(0.2)

    def logs(a, gain):
        return stats.norm.logpdf(y, gain * a, std)

    noise = op.Noise(lambda y, a, gain: logs(a, gain).sum(axis=1), gain=prior)
    return Problem(decay(40), DECAY, noise, y, logs, (prior,), is_thin=True)


def scaled(rng, neighbours=0.7):
    forward, cov = decay(40), 0.01 * correlations(40, neighbours)
    y, root = rng.multivariate_normal(forward(2, 0.7), 4 * cov), np.linalg.cholesky(cov)

    def logs(a, scale):
        return stats.norm.logpdf(np.linalg.solve(root, (y - a).T).T, 0, scale) - np.log(
            root.diagonal()
        )

    level = stats.loguniform(0.01, 100)
    noise = op.Noise(op.Gaussian(0, cov), scale=level)
    return Problem(forward, DECAY, noise, y, logs, (level,), op.Gaussian(0, 4 * cov))


def own(forward, y, logs, true):
    """A user's likelihood with one unknown."""

    def likelihood(y, outputs, level):
        return logs(outputs, level).sum(axis=1)

    noise, known = (op.Noise(likelihood, level=level) for level in (LEVEL, true))
    return Problem(forward, DECAY, noise, y, logs, (LEVEL,), known)


def censored(rng, limit=0.4):
    """Values below the limit of detection are reported as that limit."""
    forward = decay(40)
    y = np.maximum(rng.normal(forward(2, 0.7), 0.1), limit)

    def logs(a, std):
        return np.where(y > limit, stats.norm.logpdf(y, a, std), stats.norm.logcdf(y, a, std))

    return own(forward, y, logs, 0.1)


def laplace(rng):
    y = rng.laplace(decay(40)(2, 0.7), 0.1)
    return own(decay(40), y, lambda a, width: stats.laplace.logpdf(y, a, width), 0.1)


def gamma(rng, end=4):
    y = rng.gamma(100, decay(40, end)(2, 0.7) / 100)
    return own(decay(40, end), y, lambda a, s: stats.gamma.logpdf(y, s**-2, scale=a * s**2), 0.1)


class Grouped(Problem):
    @cached_property
    def truth(self) -> Reference:
        """At each point of a grid the groups' levels are independent, and each has a line."""
        count, line = len(self.unknowns), np.linspace(-5, 5, 201)
        rough = by_tempering(self.log_likelihood, [stats.norm()] * len(self.priors), 1000, moves=5)
        axes = rough.mean[:2, None] + np.outer(rough.std[:2], np.linspace(-12, 12, 101))
        grid = np.reshape(np.meshgrid(*axes), (2, -1))
        values = (each.ppf(ndtr(z))[:, None] for each, z in zip(DECAY.values(), grid, strict=True))
        squares, levels = np.square(self.y - self.forward(*values)), LEVEL.ppf(ndtr(line))
        logs = stats.norm.logpdf(grid).sum(axis=0) + np.log(np.diff(axes)[:, 0]).sum()
        firsts, seconds = [*grid], [*grid**2]
        for own in (squares[:, group::count] for group in range(count)):
            along = stats.norm.logpdf(line) + np.log(line[1] - line[0])
            along = along + own.shape[1] * stats.norm.logpdf(0, scale=levels)
            along = along - own.sum(axis=1, keepdims=True) / (2 * levels**2)
            logs += logsumexp(along, axis=1)
            firsts.append(softmax(along, axis=1) @ line)
            seconds.append(softmax(along, axis=1) @ line**2)
        mean, second = np.array([firsts, seconds]) @ softmax(logs)
        return Reference(mean, np.sqrt(second - mean**2), logsumexp(logs))


def grouped(rng, count=10, each=8):
    forward, groups = decay(count * each), np.arange(count * each) % count
    y = rng.normal(forward(2, 0.7), rng.lognormal(-2.5, 1, count)[groups])
    return Grouped(
        *(forward, DECAY, op.Noise("normal", std=LEVEL, groups=groups), y),
        lambda a, *stds: stats.norm.logpdf(y, a, np.hstack(stds)[:, groups]),
        (LEVEL,) * count,
    )


def mixed(rng):
    curve = decay(20)

    def forward(height, rate):
        a = curve(height, rate)
        return {"counts": 30 * a, "level": 1e-6 * a**2, "share": a / (1 + a), "rate": rate}

    true = forward(2, 0.7)
    y = {
        "counts": rng.negative_binomial(10, 10 / (10 + true["counts"])),
        "level": true["level"] * rng.lognormal(0, 0.3, 20),
        "share": rng.binomial(10, true["share"]),
        "rate": 0.72,
    }
    noise = {
        "counts": op.Noise("negative-binomial", dispersion=(dispersion := stats.lognorm(2))),
        "level": op.Noise("lognormal", std=LEVEL),
        "share": op.Noise("binomial", trials=10),
        "rate": op.Gaussian(0, 0.05**2),
    }

    def logs(a, k, std):
        parts = [
            stats.nbinom.logpmf(y["counts"], k, k / (k + a["counts"])),
            stats.lognorm.logpdf(y["level"], std, scale=a["level"]),
            stats.binom.logpmf(y["share"], 10, a["share"]),
            stats.norm.logpdf(y["rate"], a["rate"], 0.05),
        ]
        return np.hstack(parts)

    return Problem(forward, DECAY, noise, y, logs, (dispersion, LEVEL))


FAMILIES = {
    "normal": normal,
    "relative": relative,
    "autocorrelated": autocorrelated,
    "log-normal": lognormal,
    "Student": student,
    "Poisson": poisson,
    "negative binomial": negative_binomial,
    "binomial": binomial,
    "scaled Gaussian": scaled,
    "censored": censored,
}
HARD = {
    "3 observations": lambda rng: normal(rng, 3),
    "4 observations": lambda rng: normal(rng, 4),
    "8 observations": lambda rng: normal(rng, 8),
    "5 log-normal observations": lambda rng: lognormal(rng, 5),
    "a level over 16 decades": lambda rng: normal(rng, level=stats.loguniform(1e-8, 1e8)),
    "the same, 5 observations": lambda rng: normal(rng, 5, stats.loguniform(1e-8, 1e8)),
    "a half-Cauchy level": lambda rng: normal(rng, 12, stats.halfcauchy(0, 25)),
    "an inverse-gamma level": lambda rng: normal(rng, 12, stats.invgamma(0.1, scale=0.001)),
    "a uniform level up to 1,000": lambda rng: normal(rng, 12, stats.uniform(0, 1000)),
    "precise data": lambda rng: normal(rng, level=stats.loguniform(1e-9, 1), std=1e-7),
    "10 groups": grouped,
    "20 groups of 4": lambda rng: grouped(rng, 20, 4),
    "outliers, unknown dof": outliers,
    "fill values, unknown dof": lambda rng: outliers(rng, (-9999, -9999, 1e20)),
    "autocorrelation 0.95, gaps": lambda rng: autocorrelated(rng, 0.95, 0.25, True),
    "autocorrelation -0.7, gaps": lambda rng: autocorrelated(rng, -0.7, 0.25, True),
    "absolute and relative": absolute_and_relative,
    "relative, over 9 decades": lambda rng: relative(rng, 30),
    "mostly zero counts": lambda rng: poisson(rng, 4, 20),
    "only zero counts": lambda rng: poisson(rng, 0),
    "counts of 10⁹": lambda rng: poisson(rng, 1e9),
    "a peak with no background": peak,
    "the same, with a stray count": lambda rng: peak(rng, 1),
    "counts with a threshold": threshold,
    "chances with a threshold": lambda rng: threshold(rng, 20),
    "nearly Poisson": lambda rng: negative_binomial(rng, 1e7, stats.loguniform(0.1, 1e8)),
    "very dispersed counts": lambda rng: negative_binomial(rng, 0.3),
    "rare successes": lambda rng: binomial(rng, 10**6, doses=(-9, -4)),
    "rare failures": lambda rng: binomial(rng, 10**6, doses=(4, 9)),
    "nearly separated outcomes": lambda rng: binomial(rng, 1, 10, size=100),
    "a steep probit": lambda rng: binomial(rng, 20, 4, curve=ndtr),
    "a Gaussian correlated by 0.999": lambda rng: scaled(rng, 0.999),
    "mostly censored": lambda rng: censored(rng, 1.2),
    "Laplace": laplace,
    "gamma, over 9 decades": lambda rng: gamma(rng, 30),
    "an unknown gain": unknown_gain,
    "the same, with precise data": lambda rng: unknown_gain(rng, 0.001),
    "four families at once": mixed,
}
