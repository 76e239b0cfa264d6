"""Draw corner.png and forecast.png, the pictures of results.md: python docs/images/results.py"""

from pathlib import Path

import numpy as np
from scipy import stats

import obsproj as op

days = np.linspace(0, 20, 81)


def growth(capacity, rate, start):
    return capacity / (1 + (capacity / start - 1) * np.exp(-rate * days))


y = growth(100, 0.55, 2) * np.exp(0.1 * np.random.default_rng(3).standard_normal(81))
y[days > 8] = np.nan
prior = {
    "capacity": stats.lognorm(0.7, scale=100),
    "rate": stats.uniform(0, 2),
    "start": stats.loguniform(0.1, 10),
}
noise = op.Noise("normal", relative=stats.loguniform(0.01, 1))

if __name__ == "__main__":
    fit, folder = op.infer(growth, prior, noise, y), Path(__file__).parent
    fit.plot_corner().savefig(folder / "corner.png", dpi=110)
    figure = fit.plot_fit(x=days)
    figure.axes[0].set_ylabel("population")
    figure.axes[1].set_xlabel("day")
    figure.savefig(folder / "forecast.png", dpi=130)
