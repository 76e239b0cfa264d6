"""Every run of the model, as the coordinates of its residual in a growing white basis.

N residuals span at most N directions, so after this module nothing has n entries.
"""

from typing import Any

import numpy as np

from obsproj.base.types import Array, Indices, Mask
from obsproj.distributions.gaussian import Gaussian
from obsproj.distributions.priors import Prior
from obsproj.inference.blackbox.observed import Observed
from obsproj.inference.blackbox.threads import OwnThreads
from obsproj.models.runner import Runner

# What is left of a residual outside the basis is dropped below this many noise deviations.
_NEGLIGIBLE = 1e-4
_ROUND_OFF = 1e-13
_OVERFLOW = 1e100


class _Rows:
    """A matrix that grows by a row at a time. It is held in blocks, so it is never copied."""

    _BLOCK = 16

    def __init__(self) -> None:
        self._blocks: list[Array] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def append(self, row: Array) -> None:
        if self._count % self._BLOCK == 0:
            self._blocks.append(np.empty((self._BLOCK, len(row))))
        self._blocks[-1][self._count % self._BLOCK] = row
        self._count += 1

    def blocks(self) -> list[Array]:
        return [block[: self._count - i * self._BLOCK] for i, block in enumerate(self._blocks)]

    def times(self, vector: Array) -> Array:
        return np.concatenate([block @ vector for block in self.blocks()])

    def combine(self, weights: Array) -> Array:
        """`weights @ self`."""
        total = np.zeros((*weights.shape[:-1], self._blocks[0].shape[1]))
        for index, block in enumerate(self.blocks()):
            total += weights[..., index * self._BLOCK : (index + 1) * self._BLOCK] @ block
        return total


class Runs:
    """Row i of `white`, `residuals` and `costs` belongs to run i. A failed run costs infinity.

    The residual is model minus data, and the cost is minus the log posterior density of the white
    parameters, up to a constant.
    """

    def __init__(
        self, runner: Runner, prior: Prior, noise: Gaussian, y: Any, limit: int, threads: OwnThreads
    ) -> None:
        self._threads = threads
        self.prior, self.limit = prior, limit
        self._runner, self._given = runner, (noise, y)
        self._observed: Observed | None = None
        self._basis = _Rows()  # orthonormal in the noise's metric
        self.white: Array = np.empty((0, prior.size))
        self.residuals: Array = np.empty((0, 0))
        self.best_output: Array = np.empty(0)

    def __len__(self) -> int:
        return len(self.white)

    @property
    def left(self) -> int:
        return self.limit - len(self)

    @property
    def observed(self) -> Observed:
        """Made at the first run that succeeds, which tells the outputs' number and labels."""
        if self._observed is None:
            self._observed = Observed(*self._given, self._runner)
        return self._observed

    @property
    def log_likelihoods(self) -> Array:
        """Up to a constant."""
        squares = np.square(self.residuals).sum(axis=1)
        return -0.5 * np.where(self.failed, np.inf, squares)

    @property
    def failed(self) -> Mask:
        if self.residuals.shape[1] == 0:
            return np.ones(len(self), dtype=bool)
        return np.isnan(self.residuals[:, 0])

    @property
    def costs(self) -> Array:
        return 0.5 * np.square(self.white).sum(axis=1) - self.log_likelihoods

    def run(self, white: Array) -> Indices:
        """Run the model at each row, as far as the limit allows, and return the runs' numbers."""
        white, first = white[: self.left], len(self)
        if len(white) == 0:
            return np.empty(0, dtype=np.intp)
        points = self.prior.from_white(white)
        with self._threads.released():
            outputs = self._runner.run(points)
        coordinates = [self._absorb(output) for output in outputs]
        residuals = np.full((len(white), len(self._basis)), np.nan)
        for row, found in zip(residuals, coordinates, strict=True):
            if found is not None:
                row[:] = self.widen(found)
        earlier = np.where(self.failed[:, None], np.nan, self.widen(self.residuals))
        self.white = np.vstack([self.white, white])
        self.residuals = np.vstack([earlier, residuals])
        if (best := int(self.costs.argmin())) >= first:
            self.best_output = outputs[best - first].copy()
        return np.arange(first, len(self))

    def widen(self, coordinates: Array) -> Array:
        """`coordinates` along the last axis, with zeros for the directions found since."""
        extra = np.zeros((*coordinates.shape[:-1], len(self._basis) - coordinates.shape[-1]))
        return np.concatenate([coordinates, extra], axis=-1)

    def lift(self, coordinates: Array) -> Array:
        """Each row of `coordinates` as a vector of the kept observations."""
        return self._basis.combine(self.widen(coordinates))

    def change_noise(self, noise: Gaussian) -> Array:
        """Measure every residual in `noise`. Returns T, which takes coordinates c to c @ T."""
        old, self._basis = self._basis, _Rows()
        self.observed.noise = noise
        rows = [self._coordinates(row, negligible=0) for block in old.blocks() for row in block]
        change = np.array([self.widen(row) for row in rows])
        self.residuals = self.residuals @ change
        return change

    def _absorb(self, output: Array) -> Array | None:
        if output.size == 0 or not np.abs(output).max() < _OVERFLOW:
            return None
        return self._coordinates(output[self.observed.kept] - self.observed.data, _NEGLIGIBLE)

    def _coordinates(self, residual: Array, negligible: float) -> Array:
        """Gram–Schmidt. A new direction gets a second pass, which removes the first's round-off."""
        solve = self.observed.noise.cov.solve
        coordinates = np.zeros(len(self._basis))
        weighted = solve(residual)
        length = np.sqrt(abs(residual @ weighted))
        negligible = max(negligible, _ROUND_OFF * float(length))
        for _ in range(2 if len(self._basis) else 0):
            along = self._basis.times(weighted)
            coordinates += along
            residual = residual - self._basis.combine(along)
            weighted = solve(residual)
            length = np.sqrt(abs(residual @ weighted))
            if length <= negligible or len(self._basis) == len(residual):
                return coordinates
        if length == 0:  # the first run fits exactly, so any direction will do
            return 0 * self._coordinates(self.observed.noise.cov.scale(), 0)
        self._basis.append(residual / length)
        return np.append(coordinates, length)
