"""What a user wrote and stored with release 45395ab. It must pass on every later release.

    python check.py

The .npz files, the two stores and expected.json were written by that release, with `--write`.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

import obsproj as op

HERE, WRITE = Path(__file__).resolve().parent, "--write" in sys.argv
SCRATCH = Path(tempfile.mkdtemp())
warnings.simplefilter("ignore")
rng = np.random.default_rng(45)
times = np.linspace(0, 4, 24)
design, wide = rng.standard_normal((24, 3)), rng.standard_normal((24, 210))
prior, noise = op.Gaussian(0, 1.0, names=["level", "trend", "cycle"]), op.Gaussian(0, 0.05**2)
y = design @ [1, -1, 0.5] + 0.05 * rng.standard_normal(24)
measured = 2 * np.exp(-0.7 * times) + 0.05 * rng.standard_normal(24)
x = rng.standard_normal((30, 3))
exact, sampled, faults = {}, {}, []
calls = []


def decay(x):
    calls.append(None)
    return x[0] * np.exp(-x[1] * times)


def stored_runs(name):
    """A copy of a store, since using one may write to it."""
    if WRITE:
        return HERE / name
    shutil.copytree(HERE / name, SCRATCH / name, copy_function=shutil.copyfile)
    for folder in (SCRATCH / name).rglob(""):
        folder.chmod(0o755)
    calls.clear()
    return SCRATCH / name


linear = op.Moments.linear(design, prior)
estimated = op.Gaussian.from_samples(0.05 * rng.standard_normal((40, 24)))
projections = {
    "target": op.project(linear, noise, target=["trend"]),
    "ignored": op.project(linear, op.Gaussian(0, np.where(times == 0, np.inf, 0.01))),
    "wide": op.project(op.Moments.linear(wide, op.Gaussian(0, 1.0)), noise, 5),
    "moped": op.project(linear, noise, method="moped", forward=lambda x: design @ x),
}
exact |= {
    f"fit {name}": [*each.posterior(y).mean, each.information] for name, each in projections.items()
}
projections["ensemble"] = op.project(
    op.Moments.from_samples(x, np.exp(0.2 * x @ design.T)), noise, 4
)
projections["estimated"] = op.project(linear, estimated)
for name, each in projections.items():
    if WRITE:
        each.save(HERE / f"{name}.npz")
    loaded = op.Projection.load(HERE / f"{name}.npz")
    exact[f"stored {name}"] = [
        *loaded.posterior(y).mean,
        *loaded.posterior(y).std,
        *loaded.transform(y),
        loaded.exact,
    ]
if list(op.Projection.load(HERE / "target.npz").parameter_names) != ["level", "trend", "cycle"]:
    faults.append("stored names")

op.Moments.monte_carlo(
    decay, op.Gaussian([2, 0.7], 0.01), 12, rng=0, store=stored_runs("ensemble-store")
)
if not WRITE and len(calls) > 4:
    faults.append(f"{len(calls)} of 12 stored runs were made again")

named = {"height": stats.uniform(0, 5), "rate": stats.lognorm(1)}
with ThreadPoolExecutor(2) as pool:
    fit = op.infer(decay, named, noise, measured, 0.1, 2000, pool, stored_runs("infer-store"), 0)
if not WRITE and len(calls) > 40:
    faults.append(f"infer made {len(calls)} runs beside its stored ones")
if not (
    fit.converged
    and list(fit.names) == list(named)
    and fit.samples.shape == (20_000, 2)
    and fit.failed_runs == 0
):
    faults.append("infer's result")
if not (
    fit.error < 0.1
    and fit.stop_reason
    and fit.cov.shape == (2, 2)
    and fit.best_output.shape == (24,)
    and len(fit.modes) == 1
):
    faults.append("infer's attributes")
fit.projection.transform(measured)
for k, name in enumerate(named):
    sampled[name] = [fit.mean[k], fit.std[k]]
    sampled[f"best {name}"] = [fit.best_point[k], 5 * fit.std[k]]
sampled |= {
    "evidence": [fit.log_evidence, 1],
    "chi squared": [fit.chi_squared, 5],
    "p": [fit.p_value, 1],
}
exact["freedom"] = [fit.degrees_of_freedom]

command = [
    "infer",
    HERE / "problem/command.yaml",
    "-o",
    SCRATCH / "out",
    "--workers",
    2,
    "--tol",
    0.1,
    "--max-runs",
    500,
    "--seed",
    1,
    "--json",
]
summary = json.loads(
    subprocess.run(
        [sys.executable, "-m", "obsproj", *map(str, command)], check=True, capture_output=True
    ).stdout
)
keys = """converged stop_reason warnings error names mean std percentiles best_point cov modes
    log_evidence chi_squared degrees_of_freedom p_value observations rank runs failed_runs
    settings"""
faults += [f"summary has no {key}" for key in keys.split() if key not in summary]
draws = np.loadtxt(SCRATCH / "out/draws.csv", delimiter=",", skiprows=1)
for k, name in enumerate(summary["names"]):
    sampled[f"command {name}"] = [draws[:, k].mean(), summary["std"][k]]

got = {name: np.asarray(values, dtype=float).tolist() for name, values in (exact | sampled).items()}
if WRITE:
    (HERE / "expected.json").write_text(json.dumps(got) + "\n")
expected = json.loads((HERE / "expected.json").read_text())
for name, values in expected.items():
    if name in sampled:  # a value, and the spread within a quarter of which it must lie
        agrees = (
            abs(got[name][0] - values[0]) < values[1] / 4
            and abs(got[name][1] / values[1] - 1) < 0.15
        )
    else:
        agrees = len(got[name]) == len(values) and np.allclose(
            got[name], values, rtol=1e-4, atol=1e-5
        )
    if not agrees:
        faults.append(name)
print(f"differ: {', '.join(faults)}" if faults else f"{len(expected)} results as released")
sys.exit(bool(faults))
