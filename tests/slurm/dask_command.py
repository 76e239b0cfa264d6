"""The manual's Dask recipe, with an external program. `run` starts this inside its Slurm."""

from pathlib import Path

import numpy as np
from dask.distributed import Client
from dask_jobqueue import SLURMCluster
from numpy.testing import assert_allclose

import obsproj as op

# Each run notes the Slurm job that it is part of.
Path("line.sh").write_text(
    f'echo "$SLURM_JOB_ID" >> "{Path("jobs").absolute()}"\n'
    "awk 'BEGIN { for (t = 0; t < 5; t++) printf \"%.17g\\n\", {{offset}} + {{slope}} * t }'\n"
)
forward = op.Command(["sh", "line.sh"], templates=["line.sh"], timeout=60)
prior = op.Gaussian([0, 0], 4.0, names=["offset", "slope"])
y = np.array([1.1, 1.4, 2.1, 2.4, 3.1])

on_loopback = {"host": "127.0.0.1", "dashboard_address": None}
with SLURMCluster(
    cores=1, processes=1, memory="1GB", walltime="00:10:00", scheduler_options=on_loopback
) as cluster:
    cluster.scale(jobs=2)
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        executor = client.get_executor()
        fit = op.infer(forward, prior, op.Gaussian(0, 0.01), y, executor=executor, store="runs")

design = np.vander(np.arange(5.0), 2, increasing=True)
precision = design.T @ design / 0.01 + np.eye(2) / 4
assert fit.converged
assert_allclose((fit.mean - np.linalg.solve(precision, design.T @ y / 0.01)) / fit.std, 0, atol=0.1)
jobs = Path("jobs").read_text().splitlines()
assert len(jobs) == fit.runs
assert all(jobs)
print(f"Dask made {fit.runs} runs of a program in {len(set(jobs))} Slurm jobs")
