"""The comparison with the paper as one row a figure, and as a page."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from obsproj.paper.comparison.grades import Point, grade_of

Row = Mapping[str, Any]


def summarise(
    number: int, points: Sequence[Point], checks: Sequence[Row], changed: Sequence[str]
) -> Row:
    """`changed` lists the settings of this figure's study that are not the paper's."""
    grade = grade_of(number)
    computed = [point for point in points if point.deviation is not None]
    graded = [point for point in computed if point.grade == grade]
    worst = max(graded, key=lambda point: point.deviation or 0, default=None)
    outside = sum(not point.agrees for point in graded)
    if not points:
        verdict = "no published values"
    elif changed:
        verdict = f"inapplicable: the config changes {', '.join(changed)}"
    elif not graded:
        verdict = "inapplicable: the config leaves out every published point"
    elif outside:
        verdict = f"DIFFERS at {outside} points"
    elif len(computed) < len(points):
        verdict = f"partly inapplicable: the config leaves out {len(points) - len(computed)} points"
    elif not all(check["holds"] for check in checks):
        verdict = "DIFFERS in behaviour"
    else:
        verdict = "agrees"
    return {
        "figure": number,
        "grade": grade,
        "verdict": verdict,
        "worst_deviation": worst.deviation if worst else "",
        "measure": ("difference" if grade == "exact" else "factor") if worst else "",
        "worst_at": f"{worst.panel}, {worst.series}, {worst.x:g}" if worst else "",
        "graded_points": len(graded),
        "undetermined_points": len(computed) - len(graded),
    }


def page(tables: Mapping[str, Sequence[Row]], overlays: Sequence[str]) -> str:
    """Markdown: each table under its heading, then our curves over the published ones."""
    lines = ["# Comparison with the paper"]
    for heading, rows in tables.items():
        if rows:
            cells = [[key.replace("_", " ") for key in rows[0]], ["---"] * len(rows[0])]
            cells += [[_cell(value) for value in row.values()] for row in rows]
            lines += ["", f"## {heading}", "", *(f"| {' | '.join(row)} |" for row in cells)]
    lines += ["", "## Ours over the published curves", ""]
    lines += [f"![{name}](../../figures/comparison/{name}.png)" for name in overlays]
    return "\n".join(lines) + "\n"


def html_page(tables: Mapping[str, Sequence[Row]]) -> str:
    """The same tables for the report, which embeds HTML but not Markdown."""
    parts = [
        '<!doctype html><meta charset="utf-8"><title>Comparison with the paper</title>',
        "<style>body{font-family:sans-serif}table{border-collapse:collapse}"
        "td,th{border:1px solid #ccc;padding:.2em .6em;text-align:left}</style>",
    ]
    for heading, rows in tables.items():
        if rows:
            parts += [f"<h2>{escape(heading)}</h2><table><tr>"]
            parts += [f"<th>{escape(key.replace('_', ' '))}" for key in rows[0]]
            for row in rows:
                parts += ["<tr>", *(f"<td>{escape(_cell(value))}" for value in row.values())]
            parts += ["</table>"]
    return "\n".join(parts)


def _cell(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)
