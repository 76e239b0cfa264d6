"""A linear model's design as users hold it: dense, labelled, sparse, or a LinearOperator."""

from typing import Any, NamedTuple

import numpy as np

from obsproj.base.checks import as_finite, require_dense
from obsproj.base.labels import Labels, as_labelled
from obsproj.base.types import Array
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.gaussian import Gaussian
from obsproj.linalg.gram_root import gram_root
from obsproj.linalg.implicit import Matrix, is_operator, is_sparse, to_dense
from obsproj.moments.axes import observations_first

# Up to this many parameters, q × q arrays cost next to nothing, and keep the most digits.
_FEW_PARAMETERS = 200
# Likewise for the entries of a design made dense.
_FEW_ENTRIES = 2**16
_CHEAP_TO_COPY = 2**23


class Design(NamedTuple):
    """An n × q `matrix`, its labels, and xarray's name for the dimension of the observations."""

    matrix: Matrix
    observation_names: Labels | None
    parameter_names: Labels | None
    observation_dimension: str | None


def as_design(design: Any, prior: Any, name: str = "design") -> Design:
    """Check `design`. The `prior` only helps to tell which way round an xarray design is."""
    size = prior.mean.size if isinstance(prior, Gaussian) and prior.mean.ndim else None
    labelled = observations_first(as_labelled(design), size, getattr(prior, "names", None))
    matrix = labelled.values
    if is_operator(matrix):
        from obsproj.moments.design_operator import checked_operator

        matrix = checked_operator(matrix, name)
    elif is_sparse(matrix) and matrix.ndim == 2 and min(matrix.shape):
        matrix = _checked_sparse(matrix, name)
    else:
        matrix = as_finite(matrix, name, (1, 2))
        matrix = matrix.reshape(len(matrix), -1)
    if matrix.shape[0] * matrix.shape[1] <= _FEW_ENTRIES:
        matrix = np.array(as_finite(to_dense(matrix), name, (2,)))
    elif isinstance(matrix, np.ndarray) and is_wide(matrix) and matrix.size <= _CHEAP_TO_COPY:
        matrix = matrix.copy(order="K")  # a posterior goes on using it, after its caller is done
    rows, columns = (*labelled.labels, None, None)[:2]
    return Design(matrix, rows, columns, labelled.dims[0] if labelled.dims else None)


def is_wide(matrix: Matrix) -> bool:
    """Whether it is better to work with n × n arrays than with q × q ones."""
    observations, parameters = matrix.shape
    return parameters > max(observations, _FEW_PARAMETERS)


def require_one_small_side(matrix: Matrix) -> None:
    rows, columns = matrix.shape
    require_dense(
        min(rows, columns),
        f"a design of {rows} observations and {columns} parameters",
        copies=4,
        advice="use Moments.monte_carlo, whose cost grows only with the number of runs",
    )


def output_root(wide: Matrix, prior: Gaussian) -> Array:
    """A root of B C_X Bᵀ with at most n columns. The prior is used through products alone."""
    variances = prior.cov.variances if isinstance(prior.cov, Diagonal) else None
    root = gram_root(wide, prior.cov.multiply, variances)[0]
    return root if root.size else np.zeros((len(root), 1))


def _checked_sparse(matrix: Any, name: str) -> Matrix:
    from scipy.sparse import csr_array

    matrix = csr_array(matrix, copy=True)
    if matrix.nnz:
        as_finite(matrix.data, f"{name} (among its stored entries)", (1,))
    return matrix.astype(float, copy=False)
