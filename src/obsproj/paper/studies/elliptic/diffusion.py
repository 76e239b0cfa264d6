"""−∇·(κ∇U) = 1 on an octagon in three strips, by P2 finite elements (section 5.5 of the paper).

U is zero on the vertical and horizontal sides, and the oblique sides are insulated.
"""

from typing import Any

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, unit_load

from obsproj.base.types import Array

STRIPS = 3


def octagon_mesh(cells: int) -> Any:
    """The 3 × 3 square less its corners, with `cells` pairs of triangles along a unit length."""
    side = 3 * cells + 1
    points = np.indices((side, side)).reshape(2, -1) / cells
    column, row = np.indices((side - 1, side - 1)).reshape(2, -1)
    first = column * side + row
    corners = np.array([first, first + side, first + side + 1, first + 1])
    # Each quadrant's diagonals run along its oblique side.
    falling = (2 * column < side - 1) == (2 * row < side - 1)
    corners = np.where(falling, np.roll(corners, 1, axis=0), corners)
    triangles = np.hstack([corners[[0, 1, 2]], corners[[0, 2, 3]]])
    inside = np.abs(points[:, triangles].mean(axis=1) - 1.5).sum(axis=0) < 2
    return skfem.MeshTri(points, triangles).restrict(np.flatnonzero(inside))


class Diffusion:
    """The unknowns are U at `points`: every P2 node off the Dirichlet sides."""

    def __init__(self, cells: int) -> None:
        mesh = octagon_mesh(cells)
        self.basis = skfem.Basis(mesh, skfem.ElementTriP2())
        fixed = self.basis.get_dofs(lambda x: np.isclose(np.abs(x - 1.5).max(axis=0), 1.5))
        self.free = self.basis.complement_dofs(fixed)
        self.points: Array = self.basis.doflocs[:, self.free].T
        self.load: Array = unit_load.assemble(self.basis)[self.free]
        strips = mesh.p[0, mesh.t].mean(axis=0).astype(int)
        self.stiffness = [
            laplace.assemble(self.basis.with_elements(np.flatnonzero(strips == strip)))[self.free][
                :, self.free
            ]
            for strip in range(STRIPS)
        ]

    def factorise(self, conductivities: Array) -> Any:
        matrix: Any = sum(k * part for k, part in zip(conductivities, self.stiffness, strict=True))
        options = {"SymmetricMode": True}
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)

    def solve(self, conductivities: Array) -> Array:
        return self.factorise(conductivities).solve(self.load)
