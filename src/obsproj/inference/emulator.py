"""The model's outputs at the posterior's draws, held as a few coordinates for each draw."""

from dataclasses import dataclass

import numpy as np

from obsproj.base.layout import Layout
from obsproj.base.types import Array, Indices
from obsproj.inference.likelihood.data_set import DataSet
from obsproj.inference.likelihood.links import LINKS


@dataclass(frozen=True, eq=False)
class Piece:
    """At draw i, the linked outputs in `columns` are `centre + coordinates[i] @ basis`."""

    columns: Indices
    link: str
    centre: Array
    basis: Array
    coordinates: Array

    def outputs(self, draws: slice, entries: slice = slice(None)) -> Array:
        linked = self.centre[entries] + self.coordinates[draws] @ self.basis[:, entries]
        return LINKS[self.link].invert(linked)


@dataclass(frozen=True, eq=False)
class Emulator:
    """`layout` is that of the model's output, and `data` has the measurement and its noise."""

    pieces: list[Piece]
    layout: Layout
    data: list[DataSet]

    def outputs(self, count: int) -> Array:
        """At the first `count` draws, flat. An output that the model left undefined is NaN."""
        outputs = np.full((count, sum(part.size for part in self.layout)), np.nan)
        for piece in self.pieces:
            outputs[:, piece.columns] = piece.outputs(slice(count))
        return outputs
