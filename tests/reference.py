"""Small random problems, and the textbook formulas to hold results against."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import inv, slogdet

import obsproj as op


def random_covariance(size, rng):
    factor = rng.standard_normal((size, size))
    return factor @ factor.T / size + 0.2 * np.eye(size)


@dataclass
class LinearProblem:
    design: np.ndarray
    prior_mean: np.ndarray
    prior_cov: np.ndarray
    noise_mean: np.ndarray
    noise_cov: np.ndarray
    y: np.ndarray

    @classmethod
    def random(cls, seed=0, n=24, q=5):
        rng = np.random.default_rng(seed)
        design, prior_mean, noise_mean = (rng.standard_normal(shape) for shape in ((n, q), q, n))
        prior_cov, noise_cov = random_covariance(q, rng), random_covariance(n, rng)
        y = design @ rng.multivariate_normal(prior_mean, prior_cov)
        y += rng.multivariate_normal(noise_mean, noise_cov)
        return cls(design, prior_mean, prior_cov, noise_mean, noise_cov, y)

    @property
    def prior(self):
        return op.Gaussian(self.prior_mean, self.prior_cov)

    @property
    def noise(self):
        return op.Gaussian(self.noise_mean, self.noise_cov)

    @property
    def moments(self):
        return op.Moments.linear(self.design, self.prior)

    def project(self, rank=None, **options):
        return op.project(self.moments, self.noise, rank, y=self.y, **options)

    def posterior(self, basis=None):
        basis = np.eye(len(self.y)) if basis is None else basis
        weighted = self.design.T @ basis @ inv(basis.T @ self.noise_cov @ basis) @ basis.T
        cov = inv(inv(self.prior_cov) + weighted @ self.design)
        return cov @ (
            weighted @ (self.y - self.noise_mean) + inv(self.prior_cov) @ self.prior_mean
        ), cov

    def information(self, basis=None):
        return (slogdet(self.prior_cov)[1] - slogdet(self.posterior(basis)[1])[1]) / 2

    def kl(self, basis):
        return kl(*self.posterior(), *self.posterior(basis))


def kl(mean, cov, other_mean, other_cov):
    ratio, shift = cov @ inv(other_cov), mean - other_mean
    return (np.trace(ratio) - slogdet(ratio)[1] - len(mean) + shift @ inv(other_cov) @ shift) / 2


def assert_gaussian(found, expected, tolerance=1e-9):
    mean, cov = (expected.mean, np.asarray(expected.cov)) if hasattr(expected, "cov") else expected
    np.testing.assert_allclose(found.mean, mean, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(np.asarray(found.cov), cov, rtol=tolerance, atol=tolerance)
