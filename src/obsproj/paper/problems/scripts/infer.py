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
    _forget_another_models_runs(folder, job)
    options = settings["options"] | {"output": folder, "workers": job.threads}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    if status := obsproj(["infer", *flags, "--", settings["file"]]):
        sys.exit(status)


def _forget_another_models_runs(folder: Path, job: Job) -> None:
    """The command would stop and ask, but here a changed model simply means new results."""
    model_note, code_note = folder / ".model", folder / ".code"
    identity, loaded = _identity(job.settings["model"]), _loaded_last_time(job)
    code = {name: file_digest(job.records.locate(name)) for name in loaded}
    # An interrupted job leaves the record as it was, but its runs are those of the newer code.
    before = loaded | (json.loads(code_note.read_bytes()) if code_note.exists() else {})
    model_changed = model_note.exists() and model_note.read_text("utf-8") != identity
    code_changed = any(digest != before[name] for name, digest in code.items())
    if (folder / "store").exists() and (model_changed or code_changed):
        shutil.rmtree(folder / "store")
    save_text(model_note, identity)
    save_text(code_note, json.dumps(code))


def _identity(model: dict) -> str:
    files = [Path(file) for file in model["files"]]
    files += sorted({module for f in files if f.suffix == ".py" for module in modules_beside(f)})
    return repr([model["part"], *map(file_digest, files)])


def _loaded_last_time(job: Job) -> dict[str, str]:
    """The digests of the user's code that the job ran when it last finished."""
    code = (job.records.read(job.output.summary) or {}).get("code", {})
    return {
        name: meaning for name, (_, meaning) in code.items() if not name.startswith("<obsproj>")
    }
