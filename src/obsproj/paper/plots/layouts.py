"""The panels and axes of each figure of curves.

Those of figures 1 to 16 are the paper's, but 10 reaches lower and 15 and 16 higher, to keep our
points in view.
"""

from dataclasses import dataclass

RANK = "Dimension of the reduced space"


@dataclass(frozen=True)
class Panel:
    """Shows the table's panels `keys`, which are separated by "+"."""

    keys: str
    ylabel: str
    ylim: tuple[float, float] | None = None
    title: str = ""
    xlabel: str = RANK
    log: bool = True


@dataclass(frozen=True)
class Layout:
    panels: list[Panel]
    columns: int = 1
    height: float = 3.6


_KL = Panel("kl", "Kullback–Leibler divergence (nat)", (1e-2, 200))
_EKL = Panel("ekl", "Expected Kullback–Leibler divergence (nat)", (1e-2, 200))
_ENTROPY = Panel("entropy", "Absolute error on the entropy (nat)", (1e-2, 200))
_INFORMATION = Panel("information", "Relative error on the mutual information", (1e-3, 2))
_MAP, _HESSIAN = r"MAP error $\epsilon$", r"Hessian error $\epsilon_H$"


def _single_measurement(least: float) -> Layout:
    panels = [
        Panel("map", r"MAP error $\hat\epsilon(y)$", (least, 4)),
        Panel("hessian", r"Hessian error $\hat\epsilon_H(y)$", (least, 4)),
    ]
    return Layout(panels, columns=2)


LAYOUTS = {
    "fig01": Layout([Panel("fit", "$y$", (-4.94, 5.78), xlabel="$s$", log=False)]),
    "fig02": Layout([_KL]),
    "fig03": Layout([_EKL]),
    "fig04": Layout([_INFORMATION]),
    "fig05": Layout([_KL, _EKL, _ENTROPY], height=8.2),
    "fig06": Layout([Panel("spectrum", r"$\sigma_i / \sigma_1$", (1e-2, 1.1), xlabel="$i$")]),
    "fig07": Layout([Panel("kl+ekl+entropy", "nat", (1e-2, 200))], height=4),
    "fig08": Layout([Panel("map", _MAP, (1e-3, 2)), Panel("hessian", _HESSIAN, (1e-3, 2))], 1, 6),
    "fig10": Layout([Panel("map", _MAP, (5e-3, 2)), Panel("hessian", _HESSIAN, (1e-3, 2))], 1, 6),
    "fig15": _single_measurement(1e-7),
    "fig16": _single_measurement(1e-8),
    "adapted": Layout([Panel("log_density", "Median spread of the log-density error (nat)")]),
    "rivals": Layout(
        [
            Panel("weak map", _MAP, title="Weak nonlinearity"),
            Panel("weak hessian", _HESSIAN, title="Weak nonlinearity"),
            Panel("strong map", _MAP, title="Strong nonlinearity"),
            Panel("strong hessian", _HESSIAN, title="Strong nonlinearity"),
            Panel("regression ekl", "Expected KL divergence (nat)", (1e-2, 200), "Regression"),
        ],
        columns=2,
        height=7.5,
    ),
    "true_posterior": Layout(
        [Panel("kl", "Mean KL divergence (nat)"), Panel("map", _MAP), Panel("hessian", _HESSIAN)],
        columns=3,
        height=3,
    ),
    "enkf": Layout(
        [
            Panel("analysis", "Relative difference from the full analysis"),
            Panel("rmse", "Error against the truth (root mean square)"),
        ],
        columns=2,
        height=3.2,
    ),
    "problem": Layout(
        [
            Panel("kl", "KL divergence (nat)"),
            Panel("ekl", "Expected KL divergence (nat)"),
            Panel("information", "Fraction of the information lost"),
        ],
        columns=3,
        height=3,
    ),
}
