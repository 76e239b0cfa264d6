# The config, the plan made from it, and what the rules ask of the plan.
#
# Each rule has one parameter, `settings`, holding only what it uses. Snakemake compares parameters
# as a set of values, so with several it would miss two of them being swapped.

import csv
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from obsproj.paper.pipeline import outputs, provenance, sources
from obsproj.paper.pipeline.plan import CASES, CLUSTER_METHODS, KERNELS, Plan
from obsproj.paper.pipeline.settings import load_config

ROOT = Path(workflow.basedir)
ENVIRONMENT = "../../envs/environment.yaml"

try:
    config.update(load_config(ROOT, config))
    provenance.refuse_untracked_change(config)
except ValueError as error:
    raise WorkflowError(str(error)) from None

plan = Plan(config, ROOT)
TABLES = outputs.curve_tables(plan)
FIGURES = outputs.figures(plan)
PUBLISHED = [name for name in TABLES if name.startswith("fig")]
PROBLEMS = [name for name in TABLES if name.startswith("problem-")]
EXTENSION_TABLES = [
    *("adapted", "adapted_measurements", "rivals", "true_posterior"),
    *("uncertainty", "rankings", "enkf", "extension_solvers"),
]
NOISE_LEVELS = sorted(config["elliptic"]["noise_levels"])


wildcard_constraints:
    study="(regression|lognormal|problem)-[^/]+|elliptic",
    sweep="paper|wide|rivals|shown|averaged",
    method="[a-z0-9-]+",
    estimator="analytic|monte-carlo|polynomial-chaos",
    draw="measurements|prior_measurements",
    start="[0-9]+",
    stop="[0-9]+",


def code(script, *modules):
    """A job's script and all the code that it runs, as inputs."""
    return sources.code_files(ROOT / f"scripts/{script}.py", *modules)


def study_code(script):
    """For a script that loads its study's module by name."""
    return lambda w: code(script, study(w).module) + study(w).code


def study(wildcards):
    return plan.studies[wildcards.study]


def sweep(wildcards):
    return plan.sweeps[wildcards.get("study", "elliptic"), wildcards.sweep]


def stream(wildcards, *purpose):
    """A job's random stream is named by the seed and by what the job is."""
    return [config["seed"], study(wildcards).stream, *purpose]


def step_settings(wildcards, step, **more):
    return {"module": study(wildcards).module, "step": step, **more}


def estimated(name, part):
    """A study's moments or spectrum, by the estimator that the config chose."""
    return f"results/{name}/{plan.studies[name].moments['estimator']}/{part}.npz"


def reference(wildcards, part):
    """As `estimated`, but exact where possible: a basis is judged on the true model."""
    if study(wildcards).family == "regression":
        return f"results/{wildcards.study}/analytic/{part}.npz"
    return estimated(wildcards.study, part)


def measurements(wildcards):
    name, draw = wildcards.get("study", "elliptic"), sweep(wildcards).measurements
    return f"results/{name}/{draw}.npz" if plan.studies[name].measurements else []


def method_module(wildcards):
    return f"obsproj.methods.{wildcards.method.replace('-', '_')}"


def measurement_shards(folder, count=config["lognormal"]["measurements"]):
    return [f"{folder}/{shard}.npz" for shard in plan.shards(count, "measurements")]


def lognormal_case(wildcards):
    return wildcards.study.split("-")[1]


def field_rank(wildcards):
    return config["lognormal"][lognormal_case(wildcards)]["field_rank"]


def errors_behind(tables):
    files = [curve.file for table in tables for curve in TABLES[table]]
    return [file for file in dict.fromkeys(files) if "/errors/" in file]


def figure_files(prefix):
    stems = [stem for stem in FIGURES if stem.startswith(prefix)]
    return expand("figures/{stem}.{suffix}", stem=stems, suffix=["pdf", "png"])


def plot_module(wildcards):
    return f"obsproj.paper.{FIGURES[wildcards.figure].plot}"


def figure_labels(wildcards):
    return {"figure": wildcards.figure.removeprefix("extensions/")}


def show_outcome():
    """The verdicts and the solves that did not converge, from the tables that are up to date."""
    made = {str(path) for job in workflow.dag.jobs for path in job.output}
    if "problems" in {job.name for job in workflow.dag.jobs} and not PROBLEMS:
        logger.warning("The config lists no problem: add yours under its key `problems`.")
    for path in sorted(made):
        if path == "results/comparison/summary.csv":
            for row in csv.DictReader(Path(path).read_text().splitlines()):
                logger.info(f"figure {row['figure']:>2}  {row['grade']:<13} {row['verdict']}")
            logger.info("The comparison is in results/comparison/README.md")
        elif path.startswith("results/unconverged/"):
            rows = csv.DictReader(Path(path).read_text().splitlines())
            if count := sum(row["unconverged"] != "0" for row in rows):
                logger.warning(f"{count} points rest on unconverged solves: see {path}")
