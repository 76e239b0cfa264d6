from pathlib import Path

import numpy as np
import pytest
from reference import LinearProblem, assert_gaussian
from test_covariances import forms

import obsproj as op

PROBLEM = LinearProblem.random()
GAPPED = np.append(np.nan, PROBLEM.y[1:])
DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("name", forms())
def test_round_trip(tmp_path, name):
    form, matrix = forms()[name]
    projection = op.project(PROBLEM.moments, op.Gaussian(1, form), 3, method="pca-a")
    projection.save(tmp_path / "saved")
    loaded = op.Projection.load(tmp_path / "saved")
    assert repr(loaded) == repr(projection)
    assert_gaussian(loaded.posterior(PROBLEM.y), projection.posterior(PROBLEM.y), 1e-14)
    if name.startswith("operator"):
        with pytest.raises(ValueError, match=r"index 0.*dropping those rows"):
            loaded.posterior(GAPPED)
    else:
        problem = LinearProblem(**vars(PROBLEM) | {"noise_mean": 1, "noise_cov": matrix})
        with pytest.warns(UserWarning, match="index 0"):
            assert_gaussian(loaded.posterior(GAPPED), problem.posterior(np.eye(24)[:, 1:]))


def test_files_of_format_1_still_open():
    """The files are as first released, and must never be regenerated."""
    problem = LinearProblem(**np.load(DATA / "format1_problem.npz"))
    projection = op.Projection.load(DATA / "format1_projection.npz")
    assert_gaussian(projection.posterior(problem.y), problem.posterior(projection.basis))
    with pytest.warns(UserWarning, match="index 0"):
        found = projection.posterior(np.append(np.nan, problem.y[1:]))
    assert_gaussian(found, problem.posterior(np.eye(len(problem.y))[:, 1:]))
    assert_gaussian(
        op.Accumulator.load(DATA / "format1_accumulator.npz").posterior(), problem.posterior()
    )


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "projection.npz"
    PROBLEM.project(2).save(path)

    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("disk full")

    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="disk full"):
        PROBLEM.project(3).save(path)
    assert op.Projection.load(path).rank == 2
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "format version 3.*upgrade"),
        ({"format": "other"}, "not a saved obsproj projection"),
        ({"signal": np.ones((7, 5))}, "damaged.*signal"),
        ({"basis": np.array([{}])}, "more than arrays"),
    ],
)
def test_foreign_files_are_refused(tmp_path, change, message):
    path = tmp_path / "projection.npz"
    PROBLEM.project(2).save(path)
    np.savez(path, **dict(np.load(path)) | change)
    with pytest.raises(ValueError, match=message):
        op.Projection.load(path)


def test_a_truncated_file_is_refused(tmp_path):
    path = tmp_path / "projection.npz"
    PROBLEM.project(2).save(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match="cut short"):
        op.Projection.load(path)
