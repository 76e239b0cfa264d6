"""Type aliases, and the precision of an `Array`."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
FilePath = str | os.PathLike[str]
# Nested dictionaries of arrays, numbers and text: what an archive holds.
Tree = dict[str, Any]

EPSILON = float(np.finfo(float).eps)
