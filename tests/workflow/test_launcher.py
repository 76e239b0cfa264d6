"""A job behaves the same whether it is a fork of a server or a process of its own."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import textwrap
import time
from pathlib import Path

import pytest

from obsproj.paper.pipeline.digests import file_digest, installed_packages
from obsproj.paper.pipeline.launcher import Launcher

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has fork servers")

SAYS_IF_FORKED = "out.write_text(str('scipy.linalg' in sys.modules))"


@pytest.fixture
def launcher():
    with tempfile.TemporaryDirectory() as folder:  # tmp_path may be too long for a socket
        launcher = Launcher(Path(folder))
        yield launcher
        launcher.finish({})


@pytest.fixture(params=["forked", "alone"])
def either(request, launcher):
    launcher.start_servers(["numerics"] * (9 if request.param == "forked" else 0))
    return launcher


def start(launcher, folder, body, threads=1, **variables):
    """A job whose `body` has the path `out`."""
    header = "import atexit, os, sys, time\nfrom pathlib import Path\nout = Path('out.txt')\n"
    (folder / "job.py").write_text(f"{header}def main(job):\n{textwrap.indent(body, '    ')}")
    description = {
        "results": "results",
        "root": str(folder),
        "script": str(folder / "job.py"),
        "task": {"wildcards": {}},
        "input": [[], {}],
        "output": [["out.txt"], {}],
        "installed": installed_packages(),
        "threads": threads,
    } | {"settings": None, "data": [], "run": {}, "runs": {}}
    (folder / "job.json").write_text(json.dumps(description))
    command = [*launcher.command(folder / "job.json", "numerics", threads), "job.log"]
    environment = os.environ | variables
    return subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)


def run(*arguments, **options):
    process = start(*arguments, **options)
    complaint = process.communicate(timeout=60)[1]
    return process.returncode, complaint


def record_in(folder):
    return json.loads((folder / "results/records/out.txt.json").read_bytes())


@pytest.mark.parametrize(
    ("jobs", "threads", "forked"), [(9, 1, True), (1, 1, False), (9, 2, False)]
)
def test_a_server_takes_many_jobs_of_one_thread(launcher, tmp_path, jobs, threads, forked):
    launcher.start_servers(["numerics"] * jobs)
    assert run(launcher, tmp_path, SAYS_IF_FORKED, threads) == (0, "")
    assert (tmp_path / "out.txt").read_text() == str(forked)


def test_a_folder_too_long_for_a_socket_only_costs_time(tmp_path):
    (folder := tmp_path / ("long" * 30)).mkdir()
    launcher = Launcher(folder)
    launcher.start_servers(["numerics"] * 9)
    assert run(launcher, tmp_path, SAYS_IF_FORKED) == (0, "")
    assert (tmp_path / "out.txt").read_text() == "False"


def test_a_job_has_its_own_environment_and_ends_as_a_program_does(either, tmp_path):
    body = "atexit.register(lambda: (time.sleep(0.2), out.write_text(os.environ['WORD'])))"
    assert run(either, tmp_path, body, WORD="é t") == (0, "")
    assert (tmp_path / "out.txt").read_text() == "é t"


def test_a_job_leaves_nothing_for_the_next(either, tmp_path):
    run(either, tmp_path, "import numpy\nnumpy.left_behind = os.environ['LEFT'] = '1'")
    body = "import numpy\nassert not hasattr(numpy, 'left_behind') and 'LEFT' not in os.environ"
    assert run(either, tmp_path, body) == (0, "")


def test_jobs_do_not_share_numpys_global_random_numbers(either, tmp_path):
    draws = set()
    for _ in range(2):
        run(either, tmp_path, "import numpy\nout.write_text(str(numpy.random.rand()))")
        draws.add((tmp_path / "out.txt").read_text())
    assert len(draws) == 2


def test_a_program_left_in_the_background_does_not_hold_the_terminal(either, tmp_path):
    wait = "for i in $(seq 1200); do test -e over && break; sleep 0.1; done"
    try:
        assert run(either, tmp_path, f"os.system('({wait}) > /dev/null 2>&1 &')") == (0, "")
    finally:
        (tmp_path / "over").touch()


def test_a_job_may_change_its_working_folder(either, tmp_path):
    (tmp_path / "inner").mkdir()
    assert run(either, tmp_path, "os.chdir('inner')\nPath(job.output[0]).touch()") == (0, "")
    assert record_in(tmp_path)["digest"] == file_digest(tmp_path / "out.txt") is not None


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_what_only_a_helper_process_loads_is_recorded(either, tmp_path, method):
    (tmp_path / "late.py").write_text("import yaml")
    body = f"""
        import multiprocessing
        sys.path.append(os.getcwd())
        with multiprocessing.get_context({method!r}).Pool(1) as pool:
            pool.apply(exec, ["import late"])
        assert not {{"late", "yaml"}} & sys.modules.keys()
        """
    assert run(either, tmp_path, textwrap.dedent(body)) == (0, "")
    assert "<workflow>/late.py" in record_in(tmp_path)["code"]
    assert "yaml" in record_in(tmp_path)["packages"]


def test_a_job_records_its_packages_and_no_plotting_library(either, tmp_path):
    assert run(either, tmp_path, "import scipy.linalg\nout.touch()") == (0, "")
    record = record_in(tmp_path)
    assert {"numpy", "scipy"} <= record["packages"].keys()
    assert "matplotlib" not in record["packages"]
    assert "<workflow>/job.py" in record["code"]


@pytest.mark.parametrize("ending", ["raise KeyError('why')", "sys.exit(0)", "os.abort()"])
def test_a_job_that_does_not_finish_fails_and_the_next_still_runs(either, tmp_path, ending):
    status, complaint = run(either, tmp_path, ending)
    assert status != 0
    assert "job.log" in complaint or status < 0  # a signal, which the shell reports
    assert ending == "sys.exit(0)" or "job.py" in (tmp_path / "job.log").read_text()
    assert run(either, tmp_path, "pass") == (0, "")


def test_killing_the_command_kills_the_job(either, tmp_path):
    body = "Path('pid').write_text(str(os.getpid()))\nout.touch()\ntime.sleep(60)"
    with start(either, tmp_path, body) as process:
        while not (tmp_path / "out.txt").exists() and process.poll() is None:
            time.sleep(0.02)
        job = Path("/proc", (tmp_path / "pid").read_text())
        assert job.exists()
        process.kill()
    either.finish({})
    assert not job.exists()
    assert "Done" not in (tmp_path / "job.log").read_text()


def test_a_benchmark_gives_the_forked_jobs_own_time_and_memory(launcher, tmp_path):
    benchmark = tmp_path / "job.tsv"
    benchmark.write_text("s\tmax_rss\tmax_pss\tcpu_time\n1.5\t8.00\t4.00\t0.01\n")
    launcher.start_servers(["numerics"] * 9)
    body = "held = b'x' * 300 * 2**20\nwhile time.process_time() < 0.5: pass"
    assert run(launcher, tmp_path, body) == (0, "")
    launcher.finish({"job.log": benchmark})
    (row,) = csv.DictReader(benchmark.read_text().splitlines(), delimiter="\t")
    assert (row["s"], row["max_pss"]) == ("1.5", "NA")
    assert 300 < float(row["max_rss"]) < 450
    assert float(row["cpu_time"]) >= 0.49
