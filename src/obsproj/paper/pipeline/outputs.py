"""Which results make up each table, and which files each figure is drawn from."""

from dataclasses import dataclass
from typing import NamedTuple

from obsproj.paper.labels import label
from obsproj.paper.pipeline.plan import CASES, Plan


class Curve(NamedTuple):
    """A series of a table: the curve called `quantity` in the result `file`."""

    panel: str
    series: str
    file: str
    quantity: str


@dataclass(frozen=True)
class Figure:
    """`plot` names its module in `obsproj.paper`."""

    category: str
    plot: str
    inputs: dict[str, str]


def errors_file(study: str, sweep: str, method: str) -> str:
    return f"results/{study}/{sweep}/errors/{method}.npz"


def curve_tables(plan: Plan) -> dict[str, list[Curve]]:
    def compare(study: str, sweep: str, *quantities: str, prefix: str = "") -> list[Curve]:
        return [
            Curve(prefix + quantity, label(method), errors_file(study, sweep, method), quantity)
            for quantity in quantities
            for method in plan.sweeps[study, sweep].methods
        ]

    def at_level(sweep: str, level: float, *quantities: str) -> list[Curve]:
        curves = compare("elliptic", sweep, *quantities)
        return [curve._replace(quantity=f"{curve.quantity} {level}") for curve in curves]

    small, levels = "regression-small", sorted(plan.config["elliptic"]["noise_levels"])
    fit, spectra = f"results/{small}/fit.npz", "results/regression-grid/singular_values.npz"
    estimate = Curve("information", "estimate", f"results/{small}/estimate.npz", "estimate")
    tables = {
        "fig01": [Curve("fit", series, fit, series) for series in ("observations", "MAP")],
        "fig02": compare(small, "paper", "kl"),
        "fig03": compare(small, "paper", "ekl"),
        "fig04": [*compare(small, "paper", "information"), estimate],
        "fig05": compare(small, "wide", "kl", "ekl", "entropy"),
        "fig06": [Curve("spectrum", label(m), spectra, m) for m in ("pca-a", "pca-y", "pca-yn")],
        "fig07": compare("regression-large", "paper", "kl", "ekl", "entropy"),
        "fig08": compare(plan.lognormal("weak"), "paper", "map", "hessian"),
        "fig10": compare(plan.lognormal("strong"), "paper", "map", "hessian"),
        "fig15": at_level("paper", levels[-1], "map", "hessian"),
        "fig16": [
            curve._replace(series=f"{curve.series} {level}", quantity=f"{curve.quantity} {level}")
            for curve in compare("elliptic", "paper", "map", "hessian")
            if curve.series != "Centroids"
            for level in levels
        ],
        "rivals": compare(small, "rivals", "ekl", prefix="regression "),
        "true_posterior": at_level("averaged", levels[-1], "map", "hessian"),
    }
    for case in CASES:
        study = plan.lognormal(case)
        tables["rivals"] += compare(study, "rivals", "map", "hessian", prefix=f"{case} ")
    tables["true_posterior"] += [
        Curve(quantity, label(method), f"results/elliptic/averaged/kl/{method}.npz", quantity)
        for quantity in ("kl", "quadrature_error")
        for method in plan.sweeps["elliptic", "averaged"].methods
    ]
    for name, problem in plan.studies.items():
        if problem.family == "problem":
            measured = ["kl"] if problem.measurements else []
            tables[name] = compare(name, "paper", *measured, "ekl", "information")
    return tables


def figures(plan: Plan) -> dict[str, Figure]:
    """By the stem of the file's name."""

    def curves(category: str, table: str, plot: str = "plots.curves") -> Figure:
        files = {"table": f"results/tables/{table}.csv"}
        return Figure(category, plot, files | {"unconverged": f"results/unconverged/{table}.csv"})

    def fields(case: str) -> Figure:
        return Figure(
            "Log-normal field",
            "studies.lognormal.fields",
            {"fields": f"results/{plan.lognormal(case)}/fields.npz"},
        )

    def elliptic(**files: str) -> Figure:
        inputs = {key: f"results/elliptic/{file}.npz" for key, file in files.items()}
        return Figure(
            "Elliptic problem",
            "studies.elliptic.octagon",
            {"model": "results/elliptic/model.npz", **inputs},
        )

    problems = [name for name, study in plan.studies.items() if study.family == "problem"]
    return {
        "fig01_fit": curves("Regression", "fig01"),
        "fig02_kl": curves("Regression", "fig02"),
        "fig03_expected_kl": curves("Regression", "fig03"),
        "fig04_information": curves("Regression", "fig04"),
        "fig05_high_ranks": curves("Regression", "fig05"),
        "fig06_singular_values": curves("Regression", "fig06"),
        "fig07_more_observations": curves("Regression", "fig07"),
        "fig08_weak_errors": curves("Log-normal field", "fig08"),
        "fig09_weak_fields": fields("weak"),
        "fig10_strong_errors": curves("Log-normal field", "fig10"),
        "fig11_strong_fields": fields("strong"),
        "fig12_domain": elliptic(clusters="shown/clusters"),
        "fig13_modes": elliptic(modes="shown/bases/mi"),
        "fig14_measurements": elliptic(measurements="noisy_measurements"),
        "fig15_elliptic_errors": curves("Elliptic problem", "fig15"),
        "fig16_noise_levels": curves("Elliptic problem", "fig16"),
        **{
            f"extensions/{name}": curves("Extensions", name)
            for name in ("adapted", "rivals", "true_posterior", "enkf")
        },
        "extensions/uncertainty": Figure(
            "Extensions",
            "studies.extensions.intervals",
            {"table": "results/tables/uncertainty.csv"},
        ),
        **{name: curves("Your problems", name) for name in problems},
    }
