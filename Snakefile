# Reproduce Giraldi, Le Maître, Hoteit and Knio, "Optimal projection of observations".

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

ROOT = Path(str(workflow.current_basedir))
# A checkout runs its own code, even with an environment that was made for another.
if (ROOT / "src/obsproj").is_dir():
    sys.path.insert(0, str(ROOT / "src"))


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/bases.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/comparison.smk"
include: str(STUDIES.parent / "problems/rules.smk")


for study_rules in sorted(STUDIES.glob("*/rules.smk")):

    include: str(study_rules)


rule all:
    default_target: not IS_IMPORTED
    input:
        DEFAULT_FILES,
        "<results>/provenance.json",


rule problems:
    input:
        problem_files,


rule extensions:
    input:
        plan.targets["extensions"],


# Snakemake runs these only where this is the main workflow.
outcome = Outcome(RESULTS, logger)


onstart:
    resume.remember(sys.argv[1:])
    outcome.start(this_run())


onsuccess:
    outcome.finish(this_run())


onerror:
    outcome.finish(this_run())
