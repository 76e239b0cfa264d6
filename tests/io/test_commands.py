"""An external program as the model of a problem file."""

import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from obsproj.io.problem_file import load_problem
from obsproj.io.problem_spec import referenced_files
from obsproj.models.runner import Runner

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")

REST = "\nprior: {a: {min: 0, max: 9}, b: {min: 0, max: 9}}\nnoise: {std: 1}\n"
POINTS = np.array([[0.1, 1 / 3], [2, 1e-300], [5, 7]])


@pytest.fixture
def run(tmp_path, monkeypatch):
    folder = tmp_path / "my problem"
    folder.mkdir()
    (tmp_path / "scratch").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))

    def run(script, keys="command: [sh, sim.sh]", points=POINTS):
        Path("sim.sh").write_text(script)
        Path("problem.yaml").write_text(keys + REST)
        with Runner(load_problem("problem.yaml").forward, store="store") as runner:
            runner.outputs = runner.run(points)
        assert not list((tmp_path / "scratch").iterdir())
        return runner

    return run


def test_parameters_and_outputs_keep_every_digit(run):
    assert_array_equal(run("cat parameters.txt").outputs, POINTS)


def test_named_parameters_and_labelled_outputs(run):
    Path("out.csv").write_text("left,1\nover,2\n")
    keys = "command: {run: [sh, sim.sh, out.csv], parameters: in/p.csv, output: out.csv}"
    runner = run('cp in/p.csv "$1"', keys)
    assert_array_equal(runner.outputs, POINTS)
    assert runner.labels == ("a", "b")
    assert Path("out.csv").read_text() == "left,1\nover,2\n"


def test_arguments_arrive_as_typed_and_no_shell_reads_them(run, tmp_path):
    Path("mesh.dat").touch()
    words = ["007", "1e3", "true", "$(touch x); *", "a b", ""]
    keys = f"command: [sh, sim.sh, 007, 1e3, true, {json.dumps(words[3:])[1:-1]}, --mesh=mesh.dat]"
    run(f'printf "%s\\n" "$@" > "{tmp_path}/seen"; echo 1', keys)
    seen = (tmp_path / "seen").read_text().splitlines()
    assert seen == [*words, f"--mesh={Path('mesh.dat').absolute()}"]


def test_files_are_copied_reported_and_watched(run):
    Path("tables").mkdir()
    Path("tables/k").write_text("4\n")
    keys, script = "command: [sh, sim.sh]\nfiles: [tables]", "cat tables/*; echo 0 > tables/k"
    assert_array_equal(run(script, keys).outputs, [[4]] * 3)
    assert referenced_files("problem.yaml") == [Path("sim.sh"), Path("tables/k")]
    assert run(script, keys).calls == 0
    Path("tables/k").write_text("5\n")
    with pytest.raises(ValueError, match="model has changed"):
        run(script, keys)


def test_a_script_that_the_program_mentions_is_watched_and_its_log_is_not(run):
    script = 'cd "$(dirname "$0")"; echo ran >> log.txt; . ./helper.sh'
    Path("helper.sh").write_text("echo 1")
    assert [run(script).calls, run(script).calls] == [3, 0]
    Path("helper.sh").write_text("echo 2")
    with pytest.raises(ValueError, match="model has changed"):
        run(script)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (
            "echo 1; echo 'mesh is tangled' >&2; exit 3",
            "status 3; its standard error ends: mesh is",
        ),
        ("kill -9 $$", "ended by signal 9"),
        ("true", "wrote nothing to standard output"),
        ("echo diverged", "cannot be read: standard output"),
        ("echo 1; echo NaN", "NaN"),
    ],
)
def test_a_failed_run_says_why(run, script, message):
    runner = run(script, points=POINTS[:1])
    assert message in runner.failures[0].message
    assert message in next(Path("store/failed").glob("*.txt")).read_text()


def test_all_of_standard_error_is_kept(run):
    run("seq 1000 >&2; exit 1", points=POINTS[:1])
    kept = next(Path("store/failed").glob("*.txt")).read_text()
    assert "\n".join(map(str, range(1, 1001))) in kept


def test_time_limit_ends_the_programs_children(run, tmp_path):
    script = f'while :; do echo . >> "{tmp_path}/beat"; sleep 0.02; done & wait'
    runner = run(script, "command: {run: [sh, sim.sh], timeout: 0.5}", POINTS[:1])
    assert "time limit of 0.5 s" in runner.failures[0].message
    time.sleep(0.1)
    beats = (tmp_path / "beat").read_text()
    time.sleep(0.3)
    assert (tmp_path / "beat").read_text() == beats


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("command: sh sim.sh", "no shell is used"),
        ("command: [sh sim.sh]", "no such program"),
        ("command: [sim.sh]", "not executable"),
        ("command: [sh, {input}]", "put that entry in quotes"),
        ("command: {run: [sh], output: ../out}", "name a file inside it"),
        ("command: {run: [sh], timeout: 0}", "zero or negative"),
        ("command: [sh, sim.sh]", "2 × 2 values, but the program must give one row or column"),
    ],
)
def test_a_mistake_in_the_command_is_no_failed_run(run, keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        run("echo 1.5 2; echo 3 4", keys)
