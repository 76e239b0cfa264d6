"""What a user wrote and stored with release 63fcd81. It must pass on every later release.

    python check.py

The .npz files and expected.json were written by that release, with `python check.py --write`.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import obsproj as op

HERE, WRITE = Path(__file__).resolve().parent, "--write" in sys.argv
warnings.simplefilter("ignore")
rng = np.random.default_rng(63)
n, q = 24, 3
B, index = rng.standard_normal((n, q)), np.arange(n)
dense = 0.1 * 0.6 ** abs(index[:, None] - index)
prior = op.Gaussian([0.1, -0.2, 0.3], [[1, 0.3, 0], [0.3, 2, 0.1], [0, 0.1, 0.5]])
y = B @ [1, -1, 0.5] + 0.3 * rng.standard_normal(n)
gappy = np.where(index == 5, np.nan, y)
linear, noise = op.Moments.linear(B, prior), op.Gaussian(0.05, dense)
covariances = {
    "diagonal": np.linspace(0.05, 0.2, n),
    "dense": dense,
    "sparse": sparse.csr_array(
        np.where(abs(index[:, None] - index) < 2, dense, 0) + 0.1 * np.eye(n)
    ),
    "blocks": op.BlockDiagonal([dense[:10, :10], np.full(14, 0.1)]),
    "low-rank": op.DiagonalPlusLowRank(np.full(n, 0.1), rng.standard_normal((n, 2))),
}
x = rng.standard_normal((40, q))
got = {}


def forward(x):
    return np.exp(0.2 * B @ x)


def note(name, gaussian):
    got[name] = [*gaussian.mean, *np.asarray(gaussian.cov).ravel(), *gaussian.std]


def cli(*words):
    command = [sys.executable, "-m", "obsproj", *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


fits = {name: op.project(linear, op.Gaussian(0.05, cov), 2) for name, cov in covariances.items()}
fits |= {
    m: op.project(linear, noise, rank=2, method=m, y=y)
    for m in ("kld", "ekld", "pca-a", "pca-y", "pca-yn")
}
fits["tol"] = op.project(linear, noise, tol=0.5)
fits["lognormal"] = op.project(op.Moments.lognormal(0.2 * B, prior), noise, 4)
for name, fit in fits.items():  # exact moments: a new fit gives the same posterior
    note(f"fit {name}", fit.posterior(y))
    got[f"loss {name}"] = [fit.rank, fit.information, fit.information_loss, *fit.loss_curve]
fits["samples"] = op.project(op.Moments.from_samples(x, np.exp(0.2 * x @ B.T)), noise, 4)
fits["monte-carlo"] = op.project(op.Moments.monte_carlo(forward, prior, 100, rng=1), noise, 4)
fits["chaos"] = op.project(op.Moments.polynomial_chaos(forward, prior, degree=3), noise, 4)
fits["adapted"] = op.adapt(forward, prior, noise, forward([1, -1, 0.5]), 4, starts=1)
for name, fit in fits.items():  # a stored file gives what it gave
    if WRITE:
        fit.save(HERE / f"{name}.npz")
    stored = op.Projection.load(HERE / f"{name}.npz")
    note(f"stored {name}", stored.posterior(y))
    note(f"stored {name}, missing", stored.posterior(gappy))
    got[f"stored {name}, rest"] = [
        *stored.transform(y),
        *stored.loss_curve,
        stored.log_likelihood(forward, y)(x[0]),
    ]

first, second = op.Accumulator(prior), op.Accumulator(prior)
first.add(B[:12], op.Gaussian(0, 0.1), y[:12])
second.add(B[12:], op.Gaussian(0, 0.1), y[12:])
if WRITE:
    second.save(HERE / "accumulator.npz")
first.merge(op.Accumulator.load(HERE / "accumulator.npz"))
note("accumulator", first.posterior(rank=2))
note("full", op.posterior(linear, noise, y))
note("laplace", op.laplace(forward, prior, noise, forward([1, -1, 0.5]), starts=2))
got["kl"] = [op.kl_divergence(op.posterior(linear, noise, y), prior), prior.entropy()]
got["transformer"] = abs(
    op.ObservationProjector(2, noise=noise).fit(x @ B.T, x).transform([y])
).ravel()
got["read"] = op.read_array(HERE / "problem/decay.csv", column="signal")

with tempfile.TemporaryDirectory() as folder:
    saved, measured = Path(folder, "p.npz"), HERE / "problem/y.csv"
    cli("fit", HERE / "problem/forward.yaml", "--rank", 4, "-o", saved)
    cli("fit", HERE / "problem/problem.yaml", "--tol", 0.05, "--method", "mi", "-o", saved)
    got["apply"] = [abs(float(cell)) for cell in cli("apply", saved, measured).split(",")]
    result = json.loads(cli("posterior", saved, measured, "--json"))
    got["posterior"] = [*result["mean"], *np.ravel(result["cov"])]

got = {name: np.asarray(values, dtype=float).tolist() for name, values in got.items()}
if WRITE:
    (HERE / "expected.json").write_text(json.dumps(got) + "\n")
expected = json.loads((HERE / "expected.json").read_text())
wrong = [
    name
    for name, values in expected.items()
    if len(got[name]) != len(values) or not np.allclose(got[name], values, rtol=1e-4, atol=1e-5)
]
print(f"differ: {', '.join(wrong)}" if wrong else f"{len(expected)} results as released")
sys.exit(bool(wrong))
