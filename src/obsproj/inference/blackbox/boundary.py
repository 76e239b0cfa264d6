"""Where the model fails, learnt from the runs that failed and those that did not."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from obsproj.base.types import Array, Mask

# True at each row of white parameters where the model is expected to fail.
Boundary = Callable[[Array], Mask]

_FOLDS = 5
_MOST_RUNS = 600


def learn_boundary(white: Array, excluded: Mask, near: Mask) -> Boundary | None:
    """None if the failures are too few to learn from, or fall at random among the good runs.

    `near` marks the runs in or around the posterior, the only place where the boundary matters.
    """
    white, excluded = white[near][-_MOST_RUNS:], excluded[near][-_MOST_RUNS:]
    if min(excluded.sum(), np.sum(~excluded)) < _FOLDS:
        return None
    # Imported late: most models never fail.
    from sklearn.decomposition import PCA
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.model_selection import cross_val_predict
    from sklearn.pipeline import make_pipeline
    from sklearn.svm import SVC

    def classifier(**kernel: Any) -> Any:
        whiten = PCA(whiten=True, svd_solver="full")
        return make_pipeline(whiten, SVC(C=1e3, max_iter=200_000, **kernel))

    candidates = [
        classifier(kernel="linear"),
        classifier(kernel="poly", degree=2, coef0=1),
        classifier(kernel="rbf"),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        mistakes = [
            np.sum(cross_val_predict(candidate, white, excluded, cv=_FOLDS) != excluded)
            for candidate in candidates
        ]
        if min(mistakes) > 0.7 * excluded.sum():
            return None
        predict = candidates[int(np.argmin(mistakes))].fit(white, excluded).predict
    size = white.shape[1]
    return lambda rows: predict(rows[:, :size]) if len(rows) else np.zeros(0, dtype=bool)
