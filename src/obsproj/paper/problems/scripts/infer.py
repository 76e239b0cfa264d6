"""Run `obsproj infer` on a listed problem."""

import json
import shutil
import sys
from pathlib import Path

from obsproj.base.archive import save_text
from obsproj.cli.main import main as obsproj
from obsproj.paper.pipeline.digests import file_digest
from obsproj.paper.pipeline.imports import modules_beside
from obsproj.paper.pipeline.job import Job
from obsproj.paper.problems.planned import require_as_planned


def main(job: Job) -> None:
    settings, folder = job.settings, Path(job.output.summary).parent
    require_as_planned(settings["file"], settings["part"])
    _forget_another_models_runs(folder, settings["model"])
    _forget_runs_of_other_code(folder, job)
    options = settings["options"] | {"output": folder, "workers": job.threads}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    if status := obsproj(["infer", *flags, "--", settings["file"]]):
        sys.exit(status)


def _forget_another_models_runs(folder: Path, model: dict) -> None:
    """The command would stop and ask, but here a changed model simply means new results."""
    files = [Path(file) for file in model["files"]]
    files += sorted({module for f in files if f.suffix == ".py" for module in modules_beside(f)})
    identity, note = repr([model["part"], *map(file_digest, files)]), folder / ".model"
    if (folder / "store").exists() and note.exists() and note.read_text("utf-8") != identity:
        shutil.rmtree(folder / "store")
    save_text(note, identity)


def _forget_runs_of_other_code(folder: Path, job: Job) -> None:
    """Likewise for whatever else the model loaded when the job last finished."""
    record, note = job.records.read(job.output.summary) or {"code": {}}, folder / ".code"
    loaded = {name: meaning for name, (_, meaning) in record["code"].items()}
    # An interrupted job leaves the record as it was, but its runs are those of the newer code.
    before = loaded | (json.loads(note.read_bytes()) if note.exists() else {})
    names = [name for name in loaded if not name.startswith("<obsproj>")]
    now = {name: file_digest(job.records.locate(name)) for name in names}
    if (folder / "store").exists() and any(now[name] != before[name] for name in names):
        shutil.rmtree(folder / "store")
    save_text(note, json.dumps(now))
