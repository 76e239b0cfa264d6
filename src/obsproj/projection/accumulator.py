"""MI compression of a linear model whose observations arrive in independent blocks."""

import warnings
from typing import Any

import numpy as np

from obsproj.base.archive import open_versioned, save_tree
from obsproj.base.checks import as_count, as_finite, require_dense
from obsproj.base.labels import Labels, in_order, leading_labels, match
from obsproj.base.types import Array, FilePath
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.gaussian import (
    Gaussian,
    as_prior,
    gaussian_from_tree,
    gaussian_to_tree,
    root_of,
    sized,
    sized_prior,
)
from obsproj.linalg.implicit import spread_rows, times
from obsproj.linalg.triangular import upper_root
from obsproj.moments.design import as_design
from obsproj.moments.moments import Moments, factor_times
from obsproj.moments.spectrum import Spectrum, decompose, reduce_once
from obsproj.projection.full_model import FullModel
from obsproj.projection.gaussian_data import warn_of_two_orders
from obsproj.projection.reduced_model import ReducedModel

_FORMAT, _FORMAT_VERSION = "obsproj accumulator", 1


class Accumulator:
    """The posterior of a linear model whose observations arrive in independent blocks.

    It holds q × (q + 1) numbers, however many observations have been added.

    Parameters
    ----------
    prior : Gaussian
        The distribution of the q parameters. Labelled designs are aligned to its names. If it has
        none, it takes those of the first labelled design.

    Attributes
    ----------
    prior : Gaussian
    observations : int
        How many have been taken in.

    Raises
    ------
    ValueError
        If the prior has no size, or over 30,000 parameters.

    Notes
    -----
    The numbers are [R z], where z = Rξ + white noise says as much about the white parameters ξ as
    all the blocks together. Updating them by QR avoids the normal equations' loss of digits.

    Examples
    --------
    >>> import obsproj as op
    >>> accumulator = op.Accumulator(op.Gaussian([0], 1))
    >>> for value in (1, 2, 3):
    ...     accumulator.add([[1]], op.Gaussian(0, 1), [value])
    >>> accumulator.posterior().mean
    array([1.5])
    """

    def __init__(self, prior: Gaussian) -> None:
        size = len(sized_prior(prior).mean)
        require_dense(size, "an Accumulator", copies=4, advice="use Moments.linear and project")
        self.prior = as_prior(prior)
        self.observations = 0
        self._summary: Array = np.zeros((size, size + 1))

    def add(self, design: Any, noise: Gaussian, y: Any) -> None:
        """Take in a block y = BX + E, whose noise is independent of the other blocks'.

        Parameters
        ----------
        design : array, sparse matrix or LinearOperator of shape (n, q)
            The block's matrix B.
        noise : Gaussian
            The error E of its n observations.
        y : array of shape (n,)
            Its measurement. Missing values (NaN, or absent labels) are left out, with a warning.

        Raises
        ------
        ValueError
            If sizes or labels conflict. The accumulator is then unchanged.

        Examples
        --------
        >>> import obsproj as op
        >>> accumulator = op.Accumulator(op.Gaussian([0], 1))
        >>> accumulator.add([[1], [2]], op.Gaussian(0, 1), [1, 2])
        >>> accumulator.observations
        2
        """
        block, names = self._block(design, noise, y)
        measurement = block.line_up(y)
        if not measurement.observed.any():
            if measurement.missing.any():
                message = "y is missing (NaN) at every index: the block is skipped"
                warnings.warn(message, stacklevel=2)
            return
        measurement.warn_of_missing(stacklevel=3)
        moments, noise, innovation = block.given(measurement)
        spectrum, reduced = reduce_once(moments, noise.cov, innovation)
        self._absorb(np.column_stack([spectrum.signal, reduced]), len(innovation), names)

    def merge(self, other: "Accumulator") -> None:
        """Take in the blocks that another accumulator has seen.

        Parameters
        ----------
        other : Accumulator
            One with the same prior. Named parameters may come in another order.

        Raises
        ------
        ValueError
            If the priors differ, or if `other` is this accumulator.

        Examples
        --------
        >>> import obsproj as op
        >>> first, second = (op.Accumulator(op.Gaussian([0], 1)) for _ in range(2))
        >>> second.add([[1], [2]], op.Gaussian(0, 1), [1, 2])
        >>> first.merge(second)
        >>> first.observations
        2
        """
        if not isinstance(other, Accumulator):
            raise ValueError(f"other is a {type(other).__name__}; pass Accumulator.load(path)")
        if other is self:
            raise ValueError("other is this accumulator; its blocks would count twice")
        order = match(other.prior.names, self.prior.names, "other", "this accumulator")
        rows = slice(None) if order is None else order
        different = "other has a different prior; start every accumulator from one prior"
        if not np.array_equal(self.prior.mean, other.prior.mean[rows]):
            raise ValueError(different)
        # Two roots of one covariance differ by a rotation of the white parameters.
        rotation = root_of(self.prior).whiten(root_of(other.prior).root()[rows])
        if not np.allclose(rotation @ rotation.T, np.eye(len(rotation)), rtol=0, atol=2e-9):
            raise ValueError(different)
        summary = np.column_stack([other._summary[:, :-1] @ rotation.T, other._summary[:, -1]])
        self._absorb(summary, other.observations, other.prior.names)

    def posterior(self, rank: int | None = None) -> Gaussian:
        """The distribution of the parameters, given the blocks so far.

        Parameters
        ----------
        rank : int, optional
            Use only this many of the most informative combinations. By default nothing is lost.

        Returns
        -------
        Gaussian

        Examples
        --------
        >>> import obsproj as op
        >>> accumulator = op.Accumulator(op.Gaussian([0], 1))
        >>> accumulator.add([[1], [1], [1]], op.Gaussian(0, 1), [1, 2, 3])
        >>> accumulator.posterior().std
        array([0.5])
        """
        spectrum = self._spectrum(rank)
        innovation = self._summary[:, -1] @ spectrum.directions
        return ReducedModel(self.prior, spectrum.signal[: len(innovation)]).posterior(innovation)

    @property
    def loss_curve(self) -> Array:
        """The fraction of the information that ranks 1, 2, … lose, with at most q entries."""
        return self._spectrum(None).loss_estimate()

    def basis(self, design: Any, noise: Gaussian, rank: int | None = None) -> Array:
        """One block's rows of the basis V, for a second pass once all have been added.

        Parameters
        ----------
        design : array, sparse matrix or LinearOperator of shape (n, q)
            The block's matrix, as given to `add`.
        noise : Gaussian
            The error of its n observations, as given to `add`.
        rank : int, optional
            The number r of columns. By default, as many as lose nothing.

        Returns
        -------
        array of shape (n, r)

        Raises
        ------
        ValueError
            If sizes or labels conflict.

        Examples
        --------
        >>> import obsproj as op
        >>> accumulator, noise = op.Accumulator(op.Gaussian([0], 1)), op.Gaussian(0, 1)
        >>> accumulator.add([[3], [4]], noise, [1, 2])
        >>> accumulator.basis([[3], [4]], noise).ravel()
        array([0.6, 0.8])
        """
        block, spectrum = self._block(design, noise)[0], self._spectrum(rank)
        weights = (spectrum.signal.T / spectrum.singular_values**2)[:, :rank]
        size = block.moments.observations
        if len(block.noise.cov.infinite()) == size:
            return np.zeros((size, weights.shape[1]))
        moments, noise = block.on(block.informative)
        rows = noise.cov.solve(factor_times(moments, weights))
        return spread_rows(rows, block.informative, size)

    def save(self, path: FilePath) -> None:
        """Write the accumulator to an .npz file, which appears whole or not at all.

        Parameters
        ----------
        path : str or path
            The file's name, which is used as it is.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import os, tempfile
        >>> import obsproj as op
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     op.Accumulator(op.Gaussian([0], 1)).save(f"{folder}/blocks.npz")
        ...     os.listdir(folder)
        ['blocks.npz']
        """
        tree = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "prior": gaussian_to_tree(self.prior),
            "observations": self.observations,
            "summary": self._summary,
        }
        save_tree(path, tree)

    @classmethod
    def load(cls, path: FilePath) -> "Accumulator":
        """Read a file that `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Accumulator

        Raises
        ------
        ValueError
            If the file is no accumulator, is damaged, or comes from a later release.

        Examples
        --------
        >>> import tempfile
        >>> import obsproj as op
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     op.Accumulator(op.Gaussian([0], 1)).save(f"{folder}/blocks.npz")
        ...     op.Accumulator.load(f"{folder}/blocks.npz").observations
        0
        """
        with open_versioned(path, _FORMAT, _FORMAT_VERSION) as tree:
            accumulator = cls(gaussian_from_tree(tree["prior"]))
            summary = as_finite(tree["summary"], "summary", (2,))
            accumulator._absorb(summary, tree["observations"], None)
            return accumulator

    def _block(
        self, design: Any, noise: Gaussian, y: Any = None
    ) -> tuple[FullModel, Labels | None]:
        """The block in this accumulator's white parameters, and its names for the parameters."""
        matrix, rows, columns, _ = as_design(design, self.prior)
        sized_prior(self.prior, matrix.shape[1], columns)
        order = match(self.prior.names, columns, "prior", "the design")
        mean, root = in_order(self.prior.mean, order), in_order(root_of(self.prior).root(), order)
        warn_of_two_orders(y, noise, rows)
        noise = sized(noise, matrix.shape[0], "noise", rows)
        return FullModel(Moments(self.prior, times(matrix, mean), matrix, root), noise), columns

    def _absorb(self, rows: Array, observations: int, names: Labels | None) -> None:
        self._summary = upper_root(np.vstack([self._summary, rows]))[: len(self._summary)]
        self.observations += observations
        if (names := leading_labels(self.prior.names, names)) != self.prior.names:
            self.prior = Gaussian(self.prior.mean, self.prior.cov, names=names)

    def _spectrum(self, rank: int | None) -> Spectrum:
        size = len(self._summary)
        moments = Moments(self.prior, np.zeros(size), self._summary[:, :-1])
        keep = None if rank is None else as_count(rank, "rank")
        return decompose(moments, Diagonal(np.ones(size)), keep)
