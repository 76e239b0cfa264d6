"""Grade our tables against the published values. Nothing that is computed reads these."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from obsproj.paper.tables import Curves

EXACT_TOLERANCE = 1e-8
_PAPER_PARAMETERS, _PAPER_POINTS, _ELLIPTIC_POINTS = 30, 500, 32_000


@dataclass(frozen=True)
class Point:
    """`allowed` bounds `deviation`: a difference if exact, else a factor. None if ungraded."""

    panel: str
    series: str
    x: float
    published: float
    ours: float | None
    grade: str
    deviation: float | None
    allowed: float | None

    @property
    def agrees(self) -> bool:
        return self.allowed is None or self.deviation is None or self.deviation <= self.allowed


def grade_of(number: int) -> str:
    if number <= 7:
        return "exact"
    return {8: "statistical", 10: "statistical", 15: "qualitative", 16: "qualitative"}.get(
        number, "undetermined"
    )


def compare_points(number: int, ours: Curves, published: Curves) -> Iterator[Point]:
    for (panel, series), (xs, ys) in published.items():
        our_xs, our_ys = ours.get((panel, series), (np.empty(0), np.empty(0)))
        for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
            grade = "undetermined" if _undetermined(number, panel, series, x) else grade_of(number)
            matches = our_ys[np.abs(our_xs - x) < 1e-12]
            value = deviation = None
            if len(matches):
                value = float(matches[0])
                deviation = abs(value - y) if number <= 7 else _factor(value, y)
            yield Point(
                panel, series, x, y, value, grade, deviation, _allowed(grade, number, series, x)
            )


def _factor(ours: float, published: float) -> float:
    return max(ours / published, published / ours) if ours > 0 else np.inf


def _undetermined(number: int, panel: str, series: str, x: float) -> bool:
    if number == 7:  # the measurement is lost, but MI's divergence is zero for any
        return panel == "kl" and not (series == "MI" and x >= _PAPER_PARAMETERS)
    arbitrary = ("PCA-A",) if number == 6 else ("PCA-A", "PCA-YN")
    return number < 7 and series in arbitrary and _PAPER_PARAMETERS < x < _PAPER_POINTS


def _allowed(grade: str, number: int, series: str, x: float) -> float | None:
    if grade != "statistical":
        return EXACT_TOLERANCE if grade == "exact" else None
    if number == 8:
        return 2.5 if series in ("KLD", "EKLD") else 1.5
    return 3.0 if x <= 400 else 6.0


def check_behaviour(number: int, ours: Curves) -> list[dict[str, Any]]:
    """What figures 15 and 16 must show, given that the domain and the truth are our own."""
    checks = _ranking(ours) if number == 15 else _scaling(ours)
    return [
        {"figure": number, "check": text, "value": float(value), "low": low, "high": high}
        | {"holds": bool(low <= value <= high)}
        for text, value, low, high in checks
    ]


def _ranking(ours: Curves) -> Iterator[tuple[str, float, float, float]]:
    def at(panel: str, series: str, rank: int) -> float:
        xs, ys = ours.get((panel, series), (np.empty(0), np.empty(0)))
        return float(ys[xs == rank][0]) if rank in xs else np.nan

    for panel in ("map", "hessian"):
        error = at(panel, "MI", 9)
        lead = np.minimum(at(panel, "Centroids", 9), at(panel, "CAv", 9)) / error
        yield f"MI's {panel} error at r = 9", error, 0, 1e-4
        yield f"the better baseline's {panel} error over MI's at r = 9", lead, 100, np.inf
    counts, errors = ours["hessian", "Centroids"]
    distance = np.abs(errors - (1 - counts / _ELLIPTIC_POINTS)).max()
    yield "the Centroids hessian error's largest distance from 1 − k/n", distance, 0, 0.01
    yield "CAv's hessian error at k = 99 (published: 0.017)", at("hessian", "CAv", 99), 0.005, 0.05


def _scaling(ours: Curves) -> Iterator[tuple[str, float, float, float]]:
    for method in ("MI", "CAv"):
        power = np.nan
        if ("map", f"{method} 0.01") in ours and ("map", f"{method} 0.5") in ours:
            (ranks, low), (_, high) = ours["map", f"{method} 0.01"], ours["map", f"{method} 0.5"]
            power = np.median(np.log(high / low)[ranks >= 3]) / np.log(0.5 / 0.01)
        yield f"the power of σ in {method}'s map error, median over r ≥ 3", power, 0.9, 1.1
