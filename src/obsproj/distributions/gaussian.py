"""The multivariate normal distribution: prior, noise and posterior."""

import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lstsq

from obsproj.base.checks import as_count, as_finite, as_vector, describe_indices
from obsproj.base.labels import Labels, as_labels, best_labels, in_order, match, values_of
from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance, RootedCovariance
from obsproj.distributions.covariance.convert import labelled_covariance, with_root
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.covariance.factored import Factored
from obsproj.distributions.covariance.restore import covariance_from_tree


class Gaussian:
    """The normal distribution N(`mean`, `cov`), for a prior, for noise or for a posterior.

    Parameters
    ----------
    mean : float or array of shape (n,)
        A number stands for the same mean in every entry.
    cov : float, array of shape (n,) or (n, n), or a structured covariance
        A variance, a vector of variances, a matrix, a SciPy sparse matrix or LinearOperator, a
        `BlockDiagonal` or a `DiagonalPlusLowRank`. If `mean` and `cov` are both numbers, the size
        comes from the model that the distribution is used with. In noise, an infinite variance
        marks an observation to be ignored.
    names : sequence of n labels, optional
        By default, the labels of `mean` or `cov`, if either is a pandas or xarray object.
        Whatever is labelled is put in the order of the names.

    Attributes
    ----------
    mean : array of shape (n,)
    cov : covariance
        ``np.asarray(g.cov)`` gives the matrix, and ``g.cov @ x`` a product with it.
    names : tuple of str, or None

    Raises
    ------
    ValueError
        If sizes or labels conflict, or if `cov` is not symmetric and positive definite.

    Examples
    --------
    >>> import obsproj as op
    >>> prior = op.Gaussian([1, 2], [4, 9], names=["slope", "offset"])
    >>> prior.names, prior.std
    (('slope', 'offset'), array([2., 3.]))
    """

    names: Labels | None = None

    def __init__(self, mean: Any, cov: Any, *, names: Iterable[Any] | None = None) -> None:
        if any(callable(getattr(each, "ppf", None)) for each in (mean, cov)):
            raise ValueError(
                "a Gaussian's mean and cov are numbers, not distributions; for noise of an unknown "
                'level, pass obsproj.Noise("normal", std=prior) to infer'
            )
        mean, mean_labels = as_vector(mean, "mean")
        self.mean: Array = as_finite(mean, "mean", (0, 1)).copy()
        self.cov: Covariance
        self.cov, cov_labels = labelled_covariance(cov)
        if isinstance(names, str):
            raise ValueError(f"names is the text {names!r}; pass a list, with one name per entry")
        self.names = as_labels(names) or best_labels(mean_labels, cov_labels)
        self.mean = in_order(self.mean, match(mean_labels, self.names, "mean", "names"))
        reference = "mean" if names is None else "names"
        if (order := match(cov_labels, self.names, "cov", reference)) is not None:
            self.cov = self.cov.reorder(order)

        if self.cov.size == 1 and _is_number(cov):
            if self.mean.ndim == 0 and self.names:
                self.mean = np.full(len(self.names), self.mean)
            self.cov = Diagonal(np.full(self.mean.size, self.cov.multiply(np.ones(1))[0]))
        elif self.mean.ndim == 0:
            self.mean = np.full(self.cov.size, self.mean)
        elif len(self.mean) != self.cov.size:
            raise ValueError(
                f"mean has {len(self.mean)} entries, but cov has size {self.cov.size}; "
                "give both the same size, or pass a scalar mean"
            )
        if self.names and len(self.names) != self.cov.size:
            raise ValueError(
                f"there are {len(self.names)} names for {self.cov.size} entries; "
                "pass one name per entry"
            )

    @staticmethod
    def from_samples(draws: Any) -> "Gaussian":
        """Noise that is known only from simulated or repeated draws of it.

        The covariance is a regularised estimate, so there may be fewer draws than observations.
        Posteriors that use this noise take their error bars from draws that were held out of the
        estimate, and so allow for its error.

        Parameters
        ----------
        draws : array of shape (N, n)
            Independent draws of the noise, one per row. Their mean is taken as the noise's mean.
            Labels of the columns become the names.

        Returns
        -------
        Gaussian

        Raises
        ------
        ValueError
            If there are fewer than 10 draws, or if draws are repeated.

        Examples
        --------
        >>> import numpy as np
        >>> import obsproj as op
        >>> draws = np.random.default_rng(0).standard_normal((40, 100))
        >>> op.Gaussian.from_samples(draws).std.shape
        (100,)
        """
        # Here, since it doubles the time that importing this module takes.
        from obsproj.distributions.estimation.draws import estimate_from_draws

        mean, cov, names = estimate_from_draws(draws)
        return Gaussian(mean, cov, names=names)

    @property
    def std(self) -> Array:
        """The standard deviation of each entry, as an array of shape (n,).

        Examples
        --------
        >>> import obsproj as op
        >>> op.Gaussian(0, [[4, 1], [1, 9]]).std
        array([2., 3.])
        """
        return self.cov.std()

    def sample(self, count: int, rng: np.random.Generator | int) -> Array:
        """Draw from the distribution. A large structured covariance is not made dense.

        Parameters
        ----------
        count : int
            The number of draws.
        rng : numpy.random.Generator or int
            The source of randomness, or a seed for one.

        Returns
        -------
        array of shape (count, n)

        Raises
        ------
        ValueError
            If a variance is infinite.

        Examples
        --------
        >>> import obsproj as op
        >>> op.Gaussian([0, 0, 0], 0.25).sample(5, rng=0).shape
        (5, 3)
        """
        count = as_count(count, "count")
        _require_finite_variances(self, "cov", "draw from the other entries alone")
        if self.mean.ndim == 0:
            warnings.warn(
                "this Gaussian has a scalar mean and variance, so each draw is a single value, "
                "which would shift all observations alike; pass the mean as a vector, such as "
                "np.zeros(n), to give it a size",
                stacklevel=2,
            )
        return self.mean + self.cov.sample(count, np.random.default_rng(rng))

    def entropy(self) -> float:
        """The differential entropy.

        Returns
        -------
        float
            ½ log det(2πe C), in nats.

        Raises
        ------
        ValueError
            If `cov` is an operator with no ``log_determinant()``, too large to be made dense.

        Examples
        --------
        >>> import obsproj as op
        >>> round(op.Gaussian([0], 1).entropy(), 4)
        1.4189
        """
        return self.cov.entropy()

    @cached_property
    def _rooted(self) -> RootedCovariance:
        return with_root(self.cov)

    def __repr__(self) -> str:
        with np.printoptions(precision=4, threshold=8):
            names = "" if self.names is None else f", names={np.array(self.names)}"
            return f"{type(self).__name__}(mean={self.mean}, cov={self.cov}{names})"


def _is_number(cov: Any) -> bool:
    return np.isscalar(cov) or getattr(values_of(cov), "ndim", None) == 0


def _require_finite_variances(distribution: Gaussian, name: str, fix: str) -> None:
    if len(infinite := distribution.cov.infinite()):
        where = describe_indices(np.isin(np.arange(distribution.cov.size), infinite))
        raise ValueError(f"{name} has an infinite variance at {where}; {fix}")


def sized(distribution: Any, size: int | None, name: str, labels: Labels | None = None) -> Gaussian:
    """`distribution` with `size` entries (its own size if None), in the order of `labels`.

    The result's names are the `labels`, unless its own say more.
    """
    if type(distribution).__name__ == "Noise":
        raise ValueError(
            f"{name} is {distribution!r}, which only infer takes: this function needs known "
            "Gaussian noise, so pass obsproj.Gaussian(mean, cov)"
        )
    if not isinstance(distribution, Gaussian):
        raise ValueError(
            f"{name} is a {type(distribution).__name__}; pass obsproj.Gaussian(mean, cov)"
        )
    if size is None and labels is not None:
        size = len(labels)
    if distribution.mean.ndim == 0:
        if size is None:
            raise ValueError(
                f"{name} has a scalar mean and variance, so its size is unknown; "
                "pass the mean as a vector"
            )
        variance = distribution.cov.multiply(np.ones(1))[0]
        return Gaussian(np.full(size, distribution.mean), variance, names=labels)
    counted = "parameters" if name == "prior" else "observations"
    order = match(distribution.names, labels, name, f"the model's {counted}")
    if order is not None:
        return Gaussian(distribution.mean[order], distribution.cov.reorder(order), names=labels)
    if size not in (None, distribution.cov.size):
        raise ValueError(
            f"{name} has size {distribution.cov.size}, but the model has {size} {counted}; "
            f"give {name} that size, or check that the model's arrays are not transposed"
        )
    names = best_labels(labels, distribution.names)
    if names == distribution.names:
        return distribution
    return Gaussian(distribution.mean, distribution.cov, names=names)


def sized_prior(prior: Any, size: int | None = None, labels: Labels | None = None) -> Gaussian:
    """A sized prior of finite variance, in whatever form its covariance has."""
    prior = sized(prior, size, "prior", labels)
    _require_finite_variances(prior, "prior", "give those parameters a large finite variance")
    return prior


def as_prior(distribution: Any, size: int | None = None, labels: Labels | None = None) -> Gaussian:
    """A sized prior whose covariance has a triangular root, which defines the white parameters."""
    prior = sized_prior(distribution, size, labels)
    return Gaussian(prior.mean, with_root(prior.cov), names=prior.names)


def informative(noise: Gaussian) -> Indices | None:
    """The observations whose variance is finite, or None if all are."""
    infinite = noise.cov.infinite()
    if len(infinite) == noise.cov.size:
        raise ValueError("noise has an infinite variance everywhere; give some a finite one")
    return np.delete(np.arange(noise.cov.size), infinite) if len(infinite) else None


def restricted(distribution: Gaussian, kept: Indices) -> Gaussian:
    """The marginal distribution of the entries `kept`, which are in increasing order."""
    names = distribution.names and tuple(distribution.names[index] for index in kept)
    return Gaussian(distribution.mean[kept], distribution.cov.restrict(kept), names=names)


def gaussian_to_tree(distribution: Gaussian) -> Tree:
    names = None if distribution.names is None else np.array(distribution.names)
    return {"mean": distribution.mean, "cov": distribution.cov.to_tree(), "names": names}


def gaussian_from_tree(tree: Tree) -> Gaussian:
    return Gaussian(tree["mean"], covariance_from_tree(tree["cov"]), names=tree.get("names"))


def root_of(distribution: Gaussian) -> RootedCovariance:
    return distribution._rooted


def prior_root(prior: Gaussian) -> Array:
    """The L for which X = m_X + Lξ. It is square and triangular unless the prior is singular."""
    return prior.cov.root() if isinstance(prior.cov, Factored) else root_of(prior).root()


def root_width(prior: Gaussian) -> int:
    """The number of white parameters ξ."""
    return prior.cov.width if isinstance(prior.cov, Factored) else prior.cov.size


def white_mean(prior: Gaussian) -> Array:
    """L⁻¹m_X, or its least-squares counterpart if the prior is singular."""
    if isinstance(prior.cov, Factored):
        return lstsq(prior.cov.root(), prior.mean)[0]
    return root_of(prior).whiten(prior.mean)
