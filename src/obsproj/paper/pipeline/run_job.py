"""Run one job's script, and record what it used: ``python -m ...run_job DESCRIPTION LOG``."""

import faulthandler
import gc
import json
import os
import sys
import time
import traceback
from contextlib import chdir
from importlib.util import LazyLoader, find_spec, module_from_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from obsproj.paper.pipeline.digests import (
    CHANGED_DURING_JOB,
    file_digest,
    files_under,
    result_digest,
)
from obsproj.paper.pipeline.helpers import Helpers
from obsproj.paper.pipeline.job import Files, Job
from obsproj.paper.pipeline.records import Records
from obsproj.paper.pipeline.tracking import Tracker


def run(description_file: Path, modules_at_start: set[str]) -> None:
    """`description_file` is written by `obsproj.paper.pipeline.scheduling`."""
    description = json.loads(description_file.read_bytes())
    records = Records(Path(description["results"]), Path(description["root"]))
    outputs = description["output"][0]
    job = Job(
        Files(*description["input"]),
        Files(*_absolute(description["output"])),  # a model may change the working folder
        SimpleNamespace(**description["task"]["wildcards"]),
        description["settings"],
        description["threads"],
        description["run"],
        records,
    )
    data = [Path(file) for file in description["data"]]
    stamps = [_stamp(file) for file in data]
    digests = [file_digest(file) for file in data]
    inputs = records.input_digests(job.input)

    tracker = _start_tracking(description, Helpers.of_new_job(description_file))
    for model in (file for file in data if file.suffix == ".py" and file.exists()):
        tracker.note_script(model)
    _defer_numpys_tools()
    script: dict[str, Any] = {"__name__": "script", "__file__": description["script"]}
    exec(tracker.compile(description["script"]), script)
    with chdir(Path.cwd()):
        script["main"](job)
    code, packages = tracker.finish(ignored=modules_at_start)

    nearby = {file.parent for file in data if not file.is_absolute()}
    record = {
        "task": description["task"],
        "inputs": inputs,
        "data": {
            records.portable(file): digest if _stamp(file) == stamp else CHANGED_DURING_JOB
            for file, stamp, digest in zip(data, stamps, digests, strict=True)
        },
        "code": {records.portable(file, nearby): code[file] for file in sorted(code)},
        "packages": packages,
    }
    if any(description["runs"].values()):
        records.doubt_provenance()
    for output in outputs:
        run = description["runs"].get(output)
        records.write(output, record | {"digest": result_digest(Path(output)), "run": run})


def track_helper() -> None:
    """In a process that `multiprocessing` has spawned, which first imports the job's main file."""
    if helpers := Helpers.inherited():
        _start_tracking(json.loads(Path(helpers.description).read_bytes()), helpers)


def _start_tracking(description: dict[str, Any], helpers: Helpers) -> Tracker:
    tracker = Tracker(description["installed"], Path(helpers.description).parent, helpers)
    tracker.start()
    return tracker


def _absolute(paths: Any) -> Any:
    if isinstance(paths, dict):
        return {name: _absolute(part) for name, part in paths.items()}
    return list(map(_absolute, paths)) if isinstance(paths, list) else str(Path.cwd() / paths)


def _defer_numpys_tools() -> None:
    """SciPy touches every name in NumPy, and these two take a third of its time to import."""
    import numpy

    for name in ("f2py", "testing"):
        spec = find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def _stamp(path: Path) -> list[tuple[int, int]]:
    """Differs after any write, even one that puts the old content and date back."""
    files = files_under(path) if path.is_dir() else [path] if path.exists() else []
    return [(status.st_ino, status.st_ctime_ns) for status in map(Path.stat, files)]


def _fail(terminal: int, log: Path, message: str) -> int:
    os.write(terminal, f"{message} (see {log})\n".encode(errors="backslashreplace"))
    return 1


def main(arguments: list[str], modules_at_start: set[str]) -> int:
    """The exit status. `modules_at_start` were not imported for the job's sake."""
    description_file, log = map(Path, arguments)
    terminal = os.dup(sys.stderr.fileno())
    with log.open("w") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())
    faulthandler.enable()  # so that a crash in compiled code leaves a traceback in the log
    # Imports create many objects and no garbage, so the usual collections only slow the start.
    gc.set_threshold(100_000)
    try:
        run(description_file, modules_at_start)
    except Exception as error:
        traceback.print_exc()
        return _fail(terminal, log, f"{type(error).__name__}: {error}")
    except SystemExit:  # a command has printed why; and if a model left early, there is no result
        sys.stdout.flush()
        last_lines = log.read_text(errors="replace").splitlines()[-1:]
        return _fail(terminal, log, "".join(last_lines) or "The job exited early")
    print(f"Done in {time.process_time():.2f} s of CPU time.")
    gc.freeze()  # nor is a last collection of any use
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:], set(sys.modules)))
if __name__ == "__mp_main__":
    track_helper()
