"""Snakemake's side of a job: the command that starts it, and whether it must run again.

Snakemake compares dates, and knows nothing of imports. So before it decides what to run, each job
whose record no longer holds is added to those that it must run.
"""

import json
import os
import shlex
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from snakemake.logging import logger
from snakemake.settings.enums import RerunTrigger

from obsproj.paper.pipeline import provenance
from obsproj.paper.pipeline.digests import bytes_digest, installed_packages
from obsproj.paper.pipeline.launcher import Launcher
from obsproj.paper.pipeline.plan import Plan
from obsproj.paper.pipeline.records import Judge, Record, Records


class Scheduler:
    """What the jobs of one run share."""

    def __init__(self, plan: Plan, results: Path) -> None:
        self.plan = plan
        self.records = Records(results, plan.root)

    @cached_property
    def installed(self) -> dict[str, str]:
        return installed_packages()

    @cached_property
    def run(self) -> Record:
        return provenance.describe_run(self.plan.config, self.plan.root)

    @cached_property
    def scratch(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix="obsproj-", ignore_cleanup_errors=True)

    @cached_property
    def launcher(self) -> Launcher:
        return Launcher(Path(self.scratch.name))

    def start(self, dag: Any) -> None:
        provenance.write(self.records, self.run)
        self.records.doubt_provenance()
        workflow = dag.workflow
        jobs_here = (job for job in dag.needrun_jobs() if workflow.is_local(job.rule))
        scripts = (job.rule.params.get("job") for job in jobs_here)
        self.launcher.start_servers(each.preload for each in scripts if isinstance(each, Script))

    def run_behind(self, output: str) -> Record | None:
        """For a table or a figure, this run with only the settings of the studies behind it."""
        sections = self.plan.sections.get(Path(output).name)
        return None if sections is None else provenance.narrowed(self.run, sections)

    def finish(self, dag: Any) -> None:
        """Bring the provenance up to date, and tell of what changed while the jobs ran."""
        measured = (job for job in dag.finished_jobs if job.log and job.benchmark)
        self.launcher.finish({str(job.log[0]): Path(job.benchmark) for job in measured})
        stale = dict(stale_jobs(dag))
        doubtful = set(dag.bfs(dag.depending, *stale))
        doubtful.update(dag.needrun_jobs())
        for job in set(dag.jobs) - doubtful:
            for output in map(str, job.output):
                # This run would have written the same file, so it speaks for it from now on.
                record, run = self.records.read(output), self.run_behind(output)
                if record and record["run"] != run:
                    self.records.write(output, record | {"run": run})
        provenance.write(self.records, self.run)
        for why in {why for job, why in stale.items() if dag.finished(job)}:
            logger.warning(f"Some results are already stale, because {why}. Run again.")


@dataclass(frozen=True)
class Script:
    """A rule's parameter ``job``. Snakemake calls it to get the command.

    `settings` is JSON, or a function of the wildcards that returns JSON. Any `Path` in it is a
    file or folder of data, whose content is tracked. `preload` is a key of
    `launcher.PRELOADED`.
    """

    scheduler: Scheduler
    path: Path
    settings: Any
    preload: str

    def __call__(self, wildcards: Any, input: Any, output: Any, threads: int) -> str:
        scheduler, settings = self.scheduler, self._settings(wildcards)
        description = {
            "results": scheduler.records.results,
            "root": scheduler.records.root,
            "script": self.path,
            "task": self.task(wildcards),
            "settings": settings,
            "data": list(dict.fromkeys(paths_in(settings))),
            "input": (list(input), dict(input.items())),
            "output": (list(output), dict(output.items())),
            "threads": threads,
            "installed": scheduler.installed,
            "run": scheduler.run,
            "runs": {path: scheduler.run_behind(path) for path in output},
        }
        text = json.dumps(description, default=os.fspath).encode()
        file = Path(scheduler.scratch.name, f"{bytes_digest(text)}.json")
        if not file.exists():
            file.write_bytes(text)
        return shlex.join(scheduler.launcher.command(file, self.preload, threads))

    def task(self, wildcards: Any) -> Record:
        """What the workflow asks of the job, in the form in which a record keeps it."""
        task = {
            "script": self.path,
            "wildcards": dict(wildcards.items()),
            "settings": self._settings(wildcards),
            "python": sys.version_info[:2],
        }
        return json.loads(json.dumps(task, default=self.scheduler.records.portable))

    def _settings(self, wildcards: Any) -> Any:
        return self.settings(wildcards) if callable(self.settings) else self.settings


def stale_jobs(dag: Any) -> Iterator[tuple[Any, str]]:
    """Those of our jobs whose records no longer hold, each with the reason."""
    judges: dict[Scheduler, Judge] = {}
    for job in dag.jobs:
        script = job.rule.params.get("job")
        # The provenance describes the other results, and is rewritten after every run.
        if isinstance(script, Script) and job.output.get("provenance") is None:
            scheduler = script.scheduler
            if scheduler not in judges:
                judges[scheduler] = Judge(scheduler.records, scheduler.installed)
            inputs, outputs = list(map(str, job.input)), list(map(str, job.output))
            if why := judges[scheduler].why_stale(script.task(job.wildcards), inputs, outputs):
                yield job, why


def rerun_stale_jobs(dag_class: Any) -> None:
    """Make Snakemake ask the records. It has no public way to add a reason for a rerun."""
    decide = dag_class.update_needrun
    if hasattr(decide, "__wrapped__"):
        return

    @wraps(decide)
    async def update_needrun(dag: Any, create_inventory: bool = False) -> None:
        is_first_decision = create_inventory and dag.workflow.is_main_process
        if is_first_decision and RerunTrigger.CODE in dag.workflow.rerun_triggers:
            stale = dict(stale_jobs(dag))
            dag.forcefiles.update(output for job in stale for output in job.output)
            for why, count in Counter(stale.values()).items():
                logger.info(f"The results of {count} job(s) are stale, because {why}.")
        await decide(dag, create_inventory)

    dag_class.update_needrun = update_needrun


def spare_the_scheduler(workflow: Any) -> None:
    """Lift Snakemake's default limit of 100 job starts per second, which a local run never meets.

    To keep it, Snakemake starts one more timer whenever a job ends, and each timer makes it plan
    all the waiting jobs again every second. That soon takes a tenth of a core.
    """
    limiter = workflow.scheduler.job_rate_limiter
    if workflow.local_exec and limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


def paths_in(value: Any) -> Iterator[Path]:
    """The paths among nested settings."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from paths_in(part)
