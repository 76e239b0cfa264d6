"""Count the distinct maxima among solves from many starts."""

from typing import Any

from obsproj.inference.newton import Mode, distinct_modes
from obsproj.paper.lockstep import Minima


def describe_modes(minima: Minima) -> dict[str, Any]:
    """The first solve is the one from the prior mean; the others are from random starts."""
    fields = zip(minima.points, minima.hessians, minima.costs, minima.converged, strict=True)
    solves = [Mode(*solve) for solve in fields]
    groups = distinct_modes(solves)
    best = groups[0] if groups else []
    from_mean = any(solve is solves[0] for solve in best)
    return {
        "random_starts": len(solves) - 1,
        "unconverged": sum(~minima.converged),
        "modes": len(groups),
        "starts_at_best": len(best) - from_mean,
        "prior_mean_finds_best": from_mean,
        "nats_to_second": f"{groups[1][0].cost - best[0].cost:.1f}" if len(groups) > 1 else "",
    }
