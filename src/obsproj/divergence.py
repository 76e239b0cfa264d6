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

from obsproj.validation import Array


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

    def cost_function(self, free: Any) -> Callable[[Array], Any]:
        """The cost of an orthonormal basis in the coordinates `free`, with all others kept."""
        size = self.linear.shape[1]
        upper = np.linalg.qr(np.vstack([self.linear, np.eye(size)]), mode="r")
        # In the parameters `upper` @ ξ, the full posterior has unit covariance.
        root = solve_triangular(upper, np.eye(size))
        frozen, linear = self.linear[~free] @ root, self.linear[free] @ root
        frozen_precision = root.T @ root + frozen.T @ frozen
        variances, shift = self.variances[free, None], self.shift[free]
        cross = self.linear[free] @ upper.T
        full_gain, prior_mean = cross / variances, root.T @ self.prior_mean

        def cost(subspace: Array) -> Any:
            kept = anp.dot(subspace.T, linear)
            precision = frozen_precision + anp.dot(kept.T, kept)
            total = anp.trace(precision) - anp.linalg.slogdet(precision)[1] - size
            reduced_variance = anp.dot(subspace.T, variances * subspace)
            reduced_gain = anp.linalg.solve(reduced_variance, anp.dot(subspace.T, cross))
            lost_gain = full_gain - anp.dot(subspace, reduced_gain)
            bias = anp.dot(shift, lost_gain)
            if prior_mean.any():
                bias = bias + prior_mean - anp.linalg.solve(precision, prior_mean)
            total = total + anp.dot(bias, anp.dot(precision, bias))
            if self.expected:
                total = total + anp.sum(anp.dot(lost_gain.T, variances * lost_gain) * precision)
            return total / 2

        return cost
