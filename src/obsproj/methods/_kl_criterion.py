"""The KLD and EKLD criteria as functions of a subspace, in as few coordinates as they need.

They are the paper's as printed: for a nonlinear model, the form of C_V with C_E, and its G_V and
h_V. They are written where C_E = I, C_X = I and C_Y is diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np
from scipy.linalg import block_diag, orth, solve_triangular

from obsproj.base.types import Array, Mask
from obsproj.linalg.triangular import stack_on_identity


@dataclass(frozen=True)
class Divergence:
    """`linear` is VᵀF₁ and `variances` is diag(VᵀC_Y V).

    The posterior mean is G_V `shift` + C_V `prior_mean`. If `expected`, the innovation is averaged
    over, and is no part of `shift`.
    """

    linear: Array
    variances: Array
    shift: Array
    prior_mean: Array
    expected: bool

    def confine(self, leading: int) -> tuple["Divergence", Array]:
        """Merge the coordinates after the `leading` ones into those that the criterion sees.

        These span the tails of F₁, C_Y⁻¹F₁ and the shift, so the cost stays exact on the smaller
        space. Returns the criterion there, and the orthonormal basis of that space.
        """
        linear, variances = self.linear[leading:], self.variances[leading:, None]
        seen = np.column_stack([linear, linear / variances, self.shift[leading:]])
        if len(seen) <= seen.shape[1]:
            return self, np.eye(len(self.shift))
        tail = orth(seen / np.maximum(np.linalg.norm(seen, axis=0), 1e-300))
        values, rotation = np.linalg.eigh(tail.T @ (variances * tail))
        space = block_diag(np.eye(leading), tail @ rotation)
        diagonal = np.append(self.variances[:leading], values)
        confined = Divergence(
            space.T @ self.linear, diagonal, self.shift @ space, self.prior_mean, self.expected
        )
        return confined, space

    def cost_function(self, free: Mask) -> Callable[[Array], Any]:
        """The cost of an orthonormal basis in the coordinates `free`, with all others kept."""
        size = self.linear.shape[1]
        # Roots of the precision with all the coordinates, and with the frozen ones alone.
        full, frozen = stack_on_identity(self.linear), stack_on_identity(self.linear[~free])
        # In the parameters `frozen` @ ξ, the reduced precision is I + keptᵀkept.
        linear = solve_triangular(frozen, self.linear[free].T, trans="T").T
        full_root = solve_triangular(full, frozen.T, trans="T").T
        constant = np.square(full_root).sum() - 2 * np.linalg.slogdet(full_root)[1] - size
        variances, shift = self.variances[free, None], self.shift[free]
        cross = self.linear[free] @ frozen.T
        full_gain, spread = cross / variances, np.sqrt(variances)
        prior_mean = solve_triangular(frozen, self.prior_mean, trans="T")
        full_prior_mean = full_root @ (prior_mean @ full_root)

        def cost(subspace: Array) -> Any:
            # Precise data would swamp the I in that sum, so it is formed as seldom as possible.
            kept = anp.dot(subspace.T, linear)
            # Either Gram matrix gives the same determinant, so the smaller one is taken.
            gram = anp.dot(kept, kept.T) if len(kept) < size else anp.dot(kept.T, kept)
            log_determinant = anp.linalg.slogdet(np.eye(len(gram)) + gram)[1]
            total = constant + anp.sum(anp.dot(kept, full_root) ** 2) - log_determinant

            reduced_variance = anp.dot(subspace.T, variances * subspace)
            reduced_gain = anp.linalg.solve(reduced_variance, anp.dot(subspace.T, cross))
            lost_gain = full_gain - anp.dot(subspace, reduced_gain)
            bias = anp.dot(shift, lost_gain)
            if prior_mean.any():
                precision = np.eye(size) + anp.dot(kept.T, kept)
                bias = bias + full_prior_mean - anp.linalg.solve(precision, prior_mean)
            # Averaged over the measurements, the mean's error also has a random part.
            errors = [bias, spread * lost_gain] if self.expected else [bias]
            for error in errors:
                total = total + anp.sum(error**2) + anp.sum(anp.dot(error, kept.T) ** 2)
            return total / 2

        return cost
