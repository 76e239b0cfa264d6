"""Hold each point of our tables against the published value."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from obsproj.paper.comparison.selection import Selection, is_selected
from obsproj.paper.tables import Curves

EXACT_TOLERANCE = 1e-8
_PAPER_PARAMETERS, _PAPER_POINTS = 30, 500
_GRADES = {
    **dict.fromkeys(range(1, 8), "exact"),
    **dict.fromkeys((8, 10), "statistical"),
    **dict.fromkeys((15, 16), "qualitative"),
}


@dataclass(frozen=True)
class Point:
    """A published point, and ours. `ours` and `deviation` are None if our table lacks it.

    `grade` is the figure's, or else "undetermined", "input" or "left out" (by the config).
    `deviation` is a difference in an exact figure, and a factor in the others. It is infinite if
    ours is no valid value. `allowed` bounds it, or is None.
    """

    panel: str
    series: str
    x: float
    published: float
    ours: float | None
    grade: str
    deviation: float | None
    allowed: float | None

    @property
    def is_graded(self) -> bool:
        """An input must match too, but that is no evidence for our computation."""
        return self.allowed is not None and self.grade != "input"

    @property
    def agrees(self) -> bool:
        """Even a point with no bound must be there, and have a valid value."""
        if self.grade == "left out":
            return True
        if self.deviation is None or self.deviation == np.inf:
            return False
        return self.allowed is None or self.deviation <= self.allowed


def grade_of(number: int) -> str:
    """How close a figure can come to the published one."""
    return _GRADES.get(number, "undetermined")


def compare_points(
    number: int, ours: Curves, published: Curves, selection: Selection = None
) -> Iterator[Point]:
    """One result for each published point. `selection` says which of them the config asks for."""
    for (panel, series), (xs, ys) in published.items():
        our_xs, our_ys = ours.get((panel, series), (np.empty(0), np.empty(0)))
        for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
            asked_for = is_selected(selection, series, x)
            grade = _grade_of_point(number, panel, series, x) if asked_for else "left out"
            values = our_ys[np.abs(our_xs - x) < 1e-12].tolist()
            # Should a row be repeated, the worst of its values counts.
            matches = [(_deviation(number, value, y), value) for value in values]
            deviation, value = max(matches, default=(None, None))
            allowed = _allowed(grade, number, series, x)
            yield Point(panel, series, x, y, value, grade, deviation, allowed)


def _deviation(number: int, ours: float, published: float) -> float:
    if not np.isfinite(ours):
        return np.inf
    if grade_of(number) == "exact":
        return abs(ours - published)
    return max(ours / published, published / ours) if ours > 0 else np.inf


def _grade_of_point(number: int, panel: str, series: str, x: float) -> str:
    if number == 1 and series == "observations":
        return "input"
    if number == 7 and panel == "kl":
        # The measurement is lost, but MI's divergence is zero for any.
        return "exact" if series == "MI" and x >= _PAPER_PARAMETERS else "undetermined"
    # Past the parameters' count these methods pick from a null space or a repeated eigenvalue.
    arbitrary = ("PCA-A",) if number == 6 else ("PCA-A", "PCA-YN")
    if number < 7 and series in arbitrary and _PAPER_PARAMETERS < x < _PAPER_POINTS:
        return "undetermined"
    return grade_of(number)


def _allowed(grade: str, number: int, series: str, x: float) -> float | None:
    if grade in ("exact", "input"):
        return EXACT_TOLERANCE
    if grade != "statistical":
        return None
    if number == 8:
        return 2.5 if series in ("KLD", "EKLD") else 1.5
    return 3.0 if x <= 400 else 6.0
