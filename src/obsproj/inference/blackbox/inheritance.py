"""What a new fit takes over from stored runs, whatever they were made for."""

from collections.abc import Callable

import numpy as np

from obsproj.base.types import Array
from obsproj.inference.blackbox.supply import Supply
from obsproj.inference.likelihood.joint import Likelihood
from obsproj.inference.model import Model

_MOST_RUNS = 500  # and five more for each parameter; more would slow every round


def useful_points(supply: Supply, model: Model, likelihood: Callable[[], Likelihood]) -> Array:
    """The stored points inside the prior. Of very many, all the best and ever fewer of the rest."""
    points = supply.runner.stored_points()
    if points.shape[1] != len(model.names):  # the runner refuses those of another model
        return np.empty((0, len(model.names)))
    white = model.to_white(points)
    is_inside = ~np.isnan(white).any(axis=1)
    points, white = points[is_inside], white[is_inside]
    most = _MOST_RUNS + 5 * model.prior.size
    if len(points) <= most:
        return points
    costs, scorer = 0.5 * np.square(white).sum(axis=1), None
    for index, output in enumerate(supply.read(points)):
        if np.isnan(output).all():
            costs[index] = np.inf
        else:
            scorer = scorer or likelihood()
            costs[index] += scorer.rough_cost(output)
    shares = np.linspace(0, 1, most)
    ranks = np.arange(most) + (len(points) - most) * shares**3
    return points[np.argsort(costs)[ranks.astype(int)]]
