"""CSV tables. Curves have the published columns: panel, series, x and y."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.base.archive import save_text
from obsproj.base.types import Array, FilePath

Curves = dict[tuple[str, str], tuple[Array, Array]]


def write_rows(path: FilePath, rows: Iterable[Mapping[str, Any]]) -> None:
    rows = list(rows)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    save_text(path, text.getvalue())


def read_rows(path: FilePath) -> list[dict[str, str]]:
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_curves(
    path: FilePath, curves: Mapping[tuple[str, str], tuple[Any, Any]], column: str = "y"
) -> None:
    rows = (
        {"panel": panel, "series": series, "x": x, column: y}
        for (panel, series), (xs, ys) in curves.items()
        for x, y in zip(np.asarray(xs).tolist(), np.asarray(ys).tolist(), strict=True)
    )
    write_rows(path, rows)


def read_curves(path: FilePath, column: str = "y") -> Curves:
    points: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for row in read_rows(path):
        point = float(row["x"]), float(row[column])
        points.setdefault((row["panel"], row["series"]), []).append(point)
    return {key: (np.array(xy)[:, 0], np.array(xy)[:, 1]) for key, xy in points.items()}
