"""The points that a config asks for, to tell one that it leaves out from one that was lost."""

from collections.abc import Mapping
from typing import Any

from obsproj.paper.labels import label

# The ranks of each method, by its name in the tables. None stands for every point.
Selection = dict[str, list[int]] | None


def select(config: Mapping[str, Any], table: str) -> Selection:
    """What `config` asks for in a table, such as "fig02"."""
    regression, lognormal, elliptic = config["regression"], config["lognormal"], config["elliptic"]
    match int(table.removeprefix("fig")):
        case 2 | 3 | 4:
            small = regression["small"]
            estimated = list(range(1, max(small["ranks"]) + 2))
            return _sweep(small["methods"], small["ranks"]) | {"estimate": estimated}
        case 5:
            return _sweep(regression["wide"]["methods"], regression["wide"]["ranks"])
        case 6:
            indices = list(range(1, regression["singular_values"] + 1))
            return _sweep(["pca-a", "pca-y", "pca-yn"], indices)
        case 7:
            return _sweep(regression["large"]["methods"], regression["large"]["ranks"])
        case 8:
            return _sweep(lognormal["methods"], lognormal["weak"]["ranks"])
        case 10:
            return _sweep(lognormal["methods"], lognormal["strong"]["ranks"])
        case 15 | 16:
            counts = list(range(elliptic["clusters"]["least"], elliptic["clusters"]["most"] + 1))
            baselines = _sweep(["centroids", "cav"], counts)
            return _sweep(elliptic["methods"], elliptic["ranks"]) | baselines
    return None


def is_selected(selection: Selection, series: str, x: float) -> bool:
    """A series is named by its method, which a noise level may follow."""
    return selection is None or x in selection.get(series.split()[0], [])


def _sweep(methods: list[str], ranks: list[int]) -> dict[str, list[int]]:
    return {label(method): sorted(ranks) for method in methods}
