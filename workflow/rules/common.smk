# The config, the plan made from it, and what the rules ask of the plan.

import csv
import json
import os
import re
from dataclasses import asdict

from snakemake.dag import DAG
from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from obsproj.methods.registry import load_method, method_names
from obsproj.paper.comparison.departures import departures
from obsproj.paper.comparison.selection import select
from obsproj.paper.pipeline import resume
from obsproj.paper.pipeline.plan import STUDIES, Plan, errors_file
from obsproj.paper.pipeline.scheduling import (
    Scheduler,
    Script,
    paths_in,
    rerun_stale_jobs,
    spare_the_scheduler,
)
from obsproj.paper.pipeline.settings import load_config

# In a workflow that imports this one, the working folder's config/config.yaml is not ours.
IS_IMPORTED = not ROOT.samefile(workflow.basedir)

try:
    CONFIG = load_config(ROOT, config, use_working_folder=not IS_IMPORTED)
    plan = Plan(CONFIG, ROOT)
except ValueError as error:
    raise WorkflowError(str(error)) from None


pathvars:
    results=os.path.normpath(f"{CONFIG['output_folder']}/results"),
    figures=os.path.normpath(f"{CONFIG['output_folder']}/figures"),


# As an importing workflow's `prefix` or `pathvars` may have moved it.
RESULTS = Path(workflow.pathvars.apply(workflow.modifier.modify_path("<results>/")))
scheduler = Scheduler(plan, RESULTS)
rerun_stale_jobs(DAG)

RUN = "{params.job} {log:q}"
PUBLISHED_FILES = sorted((ROOT / "resources/published").glob("fig*.csv"))
PUBLISHED = [path.stem for path in PUBLISHED_FILES]
DEFAULT_FILES = [
    *plan.targets["all"],
    *plan.targets["problems"],
    *expand("<figures>/comparison/{table}.png", table=PUBLISHED),
    "<results>/comparison/summary.csv",
    "<results>/comparison/points.csv",
    "<results>/comparison/README.md",
    "<results>/comparison/grades.html",
]
for table in PUBLISHED:
    plan.derive(f"{table}.png", [table])
for file in ("solvers.csv", "summary.csv"):
    plan.derive(file, PUBLISHED)


def any_of(names):
    """A wildcard constraint."""
    return "|".join(map(re.escape, dict.fromkeys(names))) or "(?!)"


wildcard_constraints:
    study=any_of(plan.studies),
    sweep=any_of(sweep for _, sweep in plan.sweeps),
    method="[a-z0-9-]+",
    estimator="analytic|monte-carlo|polynomial-chaos",
    draw=any_of(draw for study in plan.studies.values() for draw in study.measurements),
    start="[0-9]+",
    stop="[0-9]+",


def script(path, settings=None, preload="numerics"):
    """A rule's parameter `job`, which runs main(job) of a file named from the rule's own."""
    file = Path(os.path.normpath(f"{workflow.current_basedir}/{path}"))
    return Script(scheduler, file, settings, preload)


def study(wildcards):
    return plan.studies[wildcards.study]


def sweep(wildcards):
    return plan.sweeps[wildcards.study, wildcards.sweep]


def stream(wildcards, *purpose):
    """A job's random stream is named by the seed and by what the job is."""
    return [CONFIG["seed"], study(wildcards).stream or wildcards.study, *purpose]


def step_settings(wildcards, step, **more):
    return {"module": study(wildcards).module, "step": step, **more}


def model_files(wildcards):
    """A job that can run the model depends on the files behind it, which model.npz only names."""
    return list(paths_in(study(wildcards).model))


def run_shards(wildcards):
    moments = study(wildcards).moments
    count = moments["samples"] if "samples" in moments else study(wildcards).chaos_runs()
    folder = f"<results>/{wildcards.study}/{wildcards.estimator}/runs"
    return [f"{folder}/{shard}.npz" for shard in plan.shards(count, "forward_runs")]


def reference(wildcards, part):
    """A study's moments or spectrum, exact where possible: a basis is judged on the true model."""
    if study(wildcards).linear:
        return f"<results>/{wildcards.study}/analytic/{part}.npz"
    return plan.estimated(wildcards.study, part)


def measurements_of(study, sweep):
    file = f"<results>/{study}/{plan.sweeps[study, sweep].measurements}.npz"
    return file if plan.studies[study].measurements else []


def measurements(wildcards):
    return measurements_of(wildcards.study, wildcards.sweep)


def measurements_if_needed(wildcards):
    return measurements(wildcards) if load_method(wildcards.method).needs_measurement else []


def errors_behind(tables):
    files = [curve.file for table in tables for curve in plan.tables[table]]
    return [file for file in dict.fromkeys(files) if "/errors/" in file]


def table_inputs(wildcards):
    return sorted({curve.file for curve in plan.tables[wildcards.table]})


def table_settings(wildcards):
    """Each curve names its file by its place among the inputs."""
    files = table_inputs(wildcards)
    return [curve._replace(file=files.index(curve.file)) for curve in plan.tables[wildcards.table]]


def overlay_settings(wildcards):
    return {
        "layouts": [asdict(plan.layouts[table]) for table in PUBLISHED],
        "published": PUBLISHED_FILES,
    }


def comparison_settings(wildcards):
    return {
        "published": PUBLISHED_FILES,
        "changed": {table: departures(CONFIG, ROOT, table) for table in PUBLISHED},
        "selected": {table: select(CONFIG, table) for table in PUBLISHED},
    }


def figure_settings(wildcards):
    figure = plan.figures[wildcards.figure]
    return {"module": figure.plot, "options": figure.options}


def figure_labels(wildcards):
    return {"figure": Path(wildcards.figure).name}


def caption(wildcards, output):
    """The seed is the one that the file on disk was made with, whatever the config now says."""
    record = scheduler.records.read(output[0])
    origin = f"Made with seed {record['run']['config']['seed']}." if record else ""
    return f"{plan.figures[wildcards.figure].caption} {origin}"


def note_start():
    spare_the_scheduler(workflow)
    resume.remember(sys.argv[1:], has_moved=workflow.overwrite_workdir is not None)
    scheduler.start(workflow.dag)


def note_end():
    scheduler.finish(workflow.dag)


def show_outcome():
    """The verdicts and the solves that did not converge, from the tables that are up to date."""
    if "problems" in {job.name for job in workflow.dag.jobs} and not CONFIG["problems"]:
        logger.warning("The config lists no problem: add yours under its key `problems`.")
    for path in sorted({Path(path) for job in workflow.dag.jobs for path in job.output}):
        if not path.exists():
            continue
        if path == RESULTS / "comparison/summary.csv":
            for row in csv.DictReader(path.read_text().splitlines()):
                logger.info(f"figure {row['figure']:>2}  {row['grade']:<13} {row['verdict']}")
            logger.info(f"The comparison is in {path.with_name('README.md')}")
        elif path.match("infer/summary.json"):
            summary = json.loads(path.read_bytes())
            state = "converged" if summary["converged"] else "DID NOT CONVERGE"
            logger.info(f"The posterior in {path.parent} {state}.")
            for warning in summary["warnings"]:
                logger.warning(warning)
        elif path.is_relative_to(RESULTS / "unconverged"):
            rows = csv.DictReader(path.read_text().splitlines())
            if count := sum(row["unconverged"] != "0" for row in rows):
                logger.warning(f"{count} points rest on unconverged solves: see {path}")
