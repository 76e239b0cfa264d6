"""Each way in which a user's model can change behind the workflow's back."""

import os
import time

import pytest

from obsproj.base.archive import load_tree
from tests.workflow.project import Project, finish, rules_of

MOMENTS = "results/problem-toy/monte-carlo/moments.npz"
CONFIG = {"problems": ["toy/problem.yaml"]}
FILES = {
    "problem.yaml": """
        forward: model.py:forward
        files: [offset.txt]
        moments: {samples: 12}
        prior: {mean: [0], std: 1}
        noise: {std: [1, 1]}
        """,
    "model.py": """
        import importlib, pathlib, subprocess, sys, time

        import physics

        HERE = pathlib.Path(__file__).parent
        named = importlib.import_module("by_name")
        OUTSIDE = float(subprocess.check_output([sys.executable, HERE / "program.py"]))

        def forward(x):
            while (HERE / "wait").exists():
                (HERE / "waiting").touch()
                time.sleep(0.02)
            with (HERE / "calls").open("a") as calls:
                calls.write("x")
            offset = float((HERE / "offset.txt").read_text())
            return [x[0], physics.CONSTANT + named.CONSTANT + OUTSIDE + offset]
        """,
    "physics/__init__.py": "from .core import CONSTANT\n",
    "physics/core.py": "CONSTANT = 1\n",
    "by_name.py": "CONSTANT = 10\n",
    "program.py": "import program_part\nprint(program_part.CONSTANT)\n",
    "program_part.py": "CONSTANT = 100\n",
    "offset.txt": "1000\n",
}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    project = Project.copy_to(tmp_path_factory.mktemp("solved"))
    for name, text in FILES.items():
        project.write(f"toy/{name}", text)
    project.run(MOMENTS, config=CONFIG)
    return project


@pytest.fixture
def toy(solved, tmp_path):
    return solved.copy(tmp_path / "moved {a}")


def constant(project):
    return load_tree(project.folder / MOMENTS)["mean"][1]


def replace_unseen(file, text):
    """With the same date, and here the same size: even Python's bytecode cache is deceived."""
    before = file.stat()
    file.write_text(text)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_an_edit_behind_a_relative_import_reaches_the_result(solved, toy):
    assert constant(toy) == pytest.approx(1111)
    finish(toy.python("-m", "compileall", "-q", "toy"))
    replace_unseen(toy.folder / "toy/physics/core.py", "CONSTANT = 2\n")
    assert "set aside in results/problem-toy/" in toy.run(MOMENTS, config=CONFIG)
    assert constant(toy) == pytest.approx(1112)


def test_a_listed_file_replaced_by_an_older_one_reaches_the_result(solved, toy):
    toy.write("older.txt", "2000\n")
    os.utime(toy.folder / "older.txt", (1e9, 1e9))
    (toy.folder / "older.txt").replace(toy.folder / "toy/offset.txt")
    toy.run(MOMENTS, config=CONFIG)
    assert constant(toy) == pytest.approx(2111)


def test_comments_and_dates_in_a_moved_problem_rerun_nothing(solved, toy):
    for name in FILES:
        with (toy.folder / "toy" / name).open("a") as file:
            file.write("" if name.endswith(".txt") else "\n# a comment\n")
        (toy.folder / "toy" / name).touch()
    assert "Nothing to be done" in toy.run(MOMENTS, config=CONFIG)


def run_disturbed(project, disturb):
    project.write("toy/wait", "")
    process = project.start(MOMENTS, "--forcerun", "forward_runs", config=CONFIG)
    while not (project.folder / "toy/waiting").exists():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.02)
    disturb()
    (project.folder / "toy/wait").unlink()
    return finish(process)


def test_code_edited_during_a_job_is_noticed(solved, toy):
    run_disturbed(toy, lambda: toy.write("toy/physics/core.py", "CONSTANT = 3\n"))
    toy.run(MOMENTS, config=CONFIG)
    assert constant(toy) == pytest.approx(1113)


def test_a_mended_syntax_error_costs_only_the_runs_that_check_the_store(solved, toy):
    with toy.edited("toy/model.py", "def ("):
        assert "SyntaxError" in toy.run(MOMENTS, config=CONFIG, succeeds=False)
    toy.write("toy/calls", "")
    assert "forward_runs" in rules_of(toy.jobs(MOMENTS, config=CONFIG))
    assert constant(toy) == pytest.approx(1111)
    assert len((toy.folder / "toy/calls").read_text()) <= 1 + 3  # its size, and the repeats
