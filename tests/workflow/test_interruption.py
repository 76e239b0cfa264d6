import os
import resource
import signal
import time
from functools import partial

import pytest

from tests.same_tables import assert_same_tables
from tests.workflow.project import finish

OTHER_SHARDS = {"shards": {"forward_runs": 50, "measurements": 3}}


def resume(project, cores, **options):
    """What `make resume` runs. The targets and the config must come from the run before."""
    return project.python("-m", "obsproj.paper.pipeline.resume", f"-c{cores}", **options)


def test_a_disturbed_run_ends_with_the_same_tables(finished, fresh):
    """It also differs from the undisturbed one in cores, order of jobs and size of shards."""

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    too_large = "results/regression-small/noise.npz"
    finish(fresh.start(too_large, preexec_fn=fill_the_disk), succeeds=False)
    log = (fresh.folder / "results/logs/noise/regression-small.log").read_text()
    assert "Traceback" in log
    assert "File too large" in log
    assert [path.name for path in (fresh.folder / too_large).parent.iterdir()] == ["model.npz"]

    # The regression's sweeps have no shards, and would double the time. The Slurm test has them.
    names = ["modes", "fig01", "fig06", "fig08", "fig10", "fig15", "fig16"]
    tables = [f"results/tables/{name}.csv" for name in names]
    first = partial(fresh.start, *tables, config=OTHER_SHARDS)
    again = partial(resume, fresh)
    for start, cores, jobs_before_kill in ((first, 1, 3), (again, 5, 12), (again, 3, 20)):
        process = start(cores=cores, start_new_session=True)
        for line in process.stdout:
            jobs_before_kill -= line.startswith("Finished jobid")
            if not jobs_before_kill:
                os.killpg(process.pid, signal.SIGKILL)
                break
        process.communicate()
        assert process.returncode == -signal.SIGKILL
    provenance = fresh.folder / "results/provenance.json"
    assert "was killed" in provenance.read_text()

    finish(resume(fresh, cores=4))
    assert "was killed" not in provenance.read_text()
    assert not (fresh.folder / "figures").exists()
    assert len(list(fresh.folder.glob("results/tables/*.csv"))) == len(names)
    assert_same_tables(fresh.folder, finished.folder)


def test_ctrl_c_ends_a_jobs_program(fresh):
    fresh.write("slow/program.sh", f"echo $$ > '{fresh.folder}/pid'; exec sleep 60")
    problem = "moments: {samples: 9}\nprior: {mean: [0], std: 1}\nnoise: {std: 1}\n"
    fresh.write("slow/problem.yaml", f"command: [sh, program.sh]\n{problem}")
    process = fresh.start(
        "problems",
        config={"problems": ["slow/problem.yaml"]},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    pid = fresh.folder / "pid"
    while not (pid.exists() and pid.read_text()):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGINT)
    finish(process, succeeds=False)
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid.read_text()), 0)


def test_a_run_in_another_directory_is_resumed_from_where_it_was_started(fresh, monkeypatch):
    monkeypatch.setenv("PWD", str(fresh.folder))  # as a shell does
    target = "results/regression-small/model.npz"
    fresh.run(target, "--directory", "elsewhere")
    (fresh.folder / "elsewhere" / target).unlink()
    assert f"Resuming: snakemake {target}" in finish(resume(fresh, cores=1))
    assert (fresh.folder / "elsewhere" / target).exists()


def test_a_failed_import_reaches_the_log(fresh):
    with fresh.edited(
        "src/obsproj/paper/studies/elliptic/galerkin.py",
        "\nraise RuntimeError('broken on purpose')\n",
    ):
        output = fresh.run("results/elliptic/model.npz", succeeds=False)
    assert "RuntimeError: broken on purpose" in output
    assert "broken on purpose" in (fresh.folder / "results/logs/model/elliptic.log").read_text()
