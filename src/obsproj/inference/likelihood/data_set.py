"""One measurement with its noise, lined up with the model's outputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from obsproj.base.types import Array, Indices
from obsproj.distributions.gaussian import Gaussian, restricted
from obsproj.inference.likelihood.families import FAMILIES, Family, ScaledGaussian, UsersFunction

NO_GROUP = -1


@dataclass(frozen=True, eq=False)
class DataSet:
    """Entry i of `y`, of the noise and of `groups` belongs to entry `columns[i]` of the output.

    `y` is NaN where it is missing or ignored. An argument of the noise is either `known`, as one
    number or one per entry, or `unknown`. An unknown has its place among the noise's parameters,
    and its further groups take the places that follow.
    """

    key: str | None
    noise: str | Gaussian | Callable[..., Any]
    y: Array
    columns: Indices
    known: dict[str, Array]
    unknown: dict[str, int]
    groups: Indices | None

    @property
    def used(self) -> Indices:
        return np.flatnonzero(~np.isnan(self.y))

    def family(self, entries: Indices) -> Family:
        """The distribution of those entries of y, which are in increasing order."""
        y = self.y[entries]
        if isinstance(self.noise, str):
            return FAMILIES[self.noise](y, entries)
        if isinstance(self.noise, Gaussian):
            is_whole = len(entries) == len(self.y)
            gaussian = self.noise if is_whole else restricted(self.noise, entries)
            return ScaledGaussian(y, entries, gaussian)
        return UsersFunction(y, entries, self.noise)

    def known_at(self, entries: Indices) -> dict[str, Array]:
        return {name: each[entries] if each.ndim else each for name, each in self.known.items()}

    def unknown_at(self, entries: Indices, noise: Array) -> dict[str, Array]:
        """One row for each row of the `noise`'s parameters."""
        offsets = np.zeros(1, dtype=np.intp) if self.groups is None else self.groups[entries]
        return {name: noise[:, first + offsets] for name, first in self.unknown.items()}

    def replicate(self, outputs: Array, noise: Array, rng: np.random.Generator) -> Array:
        """A measurement for each row of this set's `outputs` and of the `noise`'s parameters.

        An entry whose noise is not known, or whose output is out of range, is NaN.
        """
        is_known = np.ones(len(self.y), dtype=bool)
        for values in self.known.values():
            is_known &= np.isfinite(values)
        if self.groups is not None:
            is_known &= self.groups != NO_GROUP
        if isinstance(self.noise, Gaussian):
            is_known[self.noise.cov.infinite()] = False
        entries, drawn = np.flatnonzero(is_known), np.full(outputs.shape, np.nan)
        if len(entries) == 0:
            return drawn
        kept = slice(None) if is_known.all() else entries  # a slice is far quicker
        family, outputs = self.family(entries), outputs[:, kept]
        is_valid = np.isfinite(family.link.apply(outputs))
        arguments = self.known_at(entries) | self.unknown_at(entries, noise)
        measured = family.draw(np.where(is_valid, outputs, 1), rng, **arguments)
        np.copyto(measured, np.nan, where=~is_valid)
        drawn[:, kept] = measured
        return drawn
