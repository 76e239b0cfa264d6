"""Draw idea.png, the picture of docs/idea.md: python docs/images/idea.py"""

from pathlib import Path

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure

import obsproj as op

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "0.65"

# A peak of unknown height on a background of unknown level. The sensor is poor on the right.
positions = np.linspace(0, 1, 1000)
design = np.column_stack([np.exp(-(((positions - 0.4) / 0.15) ** 2)), np.ones(1000)])
prior = op.Gaussian(0, 1.0)
noise_std = 0.5 + 4 * positions**3
noise = op.Gaussian(0, noise_std**2)
truth = np.array([1.2, 0.4])
y = design @ truth + noise_std * np.random.default_rng(0).standard_normal(1000)

moments = op.Moments.linear(design, prior)
projection = op.project(moments, noise, rank=2)
full = op.posterior(moments, noise, y)
every_50th = slice(None, None, 50)
thinned = op.posterior(
    op.Moments.linear(design[every_50th], prior),
    op.Gaussian(0, noise_std[every_50th] ** 2),
    y[every_50th],
)


def outline(gaussian):
    """The ellipse that holds 95% of a Gaussian in two dimensions."""
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.sqrt(-2 * np.log(0.05)) * np.array([np.cos(angles), np.sin(angles)])
    return gaussian.mean[:, None] + np.linalg.cholesky(np.asarray(gaussian.cov)) @ circle


def draw_observations(axes):
    axes.plot(positions, y, ".", color=GREY, markersize=2.5, label="observations")
    axes.plot(positions, design @ truth, color="black", label="signal: a peak on a background")
    axes.set(title="(a) 1,000 observations of 2 parameters", xlabel="position", ylabel="y")
    axes.legend(loc="lower left", markerscale=3)


def draw_weights(axes):
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.plot(positions, projection.basis[:, 0], color=ORANGE, label="first sum")
    axes.plot(positions, projection.basis[:, 1], color=BLUE, label="second sum")
    axes.set(title="(b) The weights of 2 sums", xlabel="position", ylabel="weight")
    axes.legend()


def draw_posteriors(axes):
    one_sum = op.project(moments, noise, rank=1).posterior(y)
    axes.fill(*outline(full), color=GREY, label="all 1,000 observations")
    axes.plot(*outline(projection.posterior(y)), color=BLUE, label="2 sums")
    axes.plot(*outline(one_sum), "--", color=ORANGE, label="the first sum alone")
    axes.plot(*outline(thinned), ":", color=GREEN, label="every 50th observation")
    axes.plot(*truth, "k+", label="truth")
    axes.set(title="(c) The posterior, as a 95% region", xlim=(0, 2.4), ylim=(-0.1, 1.8))
    axes.set(xlabel="height of the peak", ylabel="level of the background")
    axes.legend(loc="upper right")


def draw_losses(axes):
    """For 100 parameters, each the height of a peak. Wide peaks overlap, and look alike."""
    distances = positions[:, None] - np.linspace(0, 1, 100)
    for width, colour, text in ((0.15, BLUE, "wide"), (0.005, ORANGE, "narrow")):
        peaks = op.Moments.linear(np.exp(-((distances / width) ** 2)), prior)
        loss = op.project(peaks, noise, rank=100).loss_curve
        axes.plot(100 * np.append(1, loss), color=colour, label=f"100 {text} peaks")
    axes.set(title="(d) With 100 parameters", xlabel="sums kept", ylabel="information lost (%)")
    axes.legend()


if __name__ == "__main__":
    rcParams.update({"font.size": 10, "axes.titlelocation": "left", "legend.frameon": False})
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    drawers = (draw_observations, draw_weights, draw_posteriors, draw_losses)
    for axes, draw in zip(panels, drawers, strict=True):
        draw(axes)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
