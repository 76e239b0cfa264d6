import os
import resource
import signal

from same_tables import assert_same_tables

OTHER_SHARDS = {"shards": {"forward_runs": 50, "measurements": 3}}


def resume(project, **options):
    """The documented commands."""
    project.run("--unlock", config=OTHER_SHARDS)
    return project.start(config=OTHER_SHARDS, **options)


def test_a_disturbed_run_ends_with_the_same_tables(finished, fresh):
    """It also differs from the undisturbed one in cores, order of jobs and size of shards."""

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    too_large = "results/regression-small/noise.npz"
    fresh.run(too_large, succeeds=False, preexec_fn=fill_the_disk)
    log = (fresh.folder / "results/logs/noise/regression-small.log").read_text()
    assert "Traceback" in log
    assert "File too large" in log
    assert [path.name for path in (fresh.folder / too_large).parent.iterdir()] == ["model.npz"]

    for cores, jobs_before_kill in ((1, 3), (5, 25), (3, 50)):
        process = resume(fresh, cores=cores, start_new_session=True)
        for line in process.stdout:
            jobs_before_kill -= line.startswith("Finished jobid")
            if not jobs_before_kill:
                os.killpg(process.pid, signal.SIGKILL)
                break
        process.communicate()
        assert process.returncode == -signal.SIGKILL

    process = resume(fresh, cores=4)
    output = process.communicate()[0]
    assert process.returncode == 0, output[-4000:]
    assert_same_tables(fresh.folder, finished.folder)


def test_a_failed_import_reaches_the_log(fresh):
    with fresh.edited("src/obsproj/storage.py", "\nraise RuntimeError('broken on purpose')\n"):
        fresh.run("results/elliptic/model.npz", succeeds=False)
    assert "broken on purpose" in (fresh.folder / "results/logs/model/elliptic.log").read_text()
