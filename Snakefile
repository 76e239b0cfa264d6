# Reproduce Giraldi, Le Maître, Hoteit and Knio, "Optimal projection of observations".

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/bases.smk"
include: "workflow/rules/regression.smk"
include: "workflow/rules/lognormal.smk"
include: "workflow/rules/elliptic.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/comparison.smk"
include: "workflow/rules/extensions.smk"


rule all:
    default_target: True
    input:
        figure_files("fig"),
        figure_files("problem-"),
        expand("results/tables/{table}.csv", table=PUBLISHED + PROBLEMS),
        expand("figures/comparison/{table}.png", table=PUBLISHED),
        rules.comparison.output,
        rules.provenance.output,


rule problems:
    input:
        figure_files("problem-"),
        expand("results/tables/{table}.csv", table=PROBLEMS),
        rules.provenance.output,


rule extensions:
    input:
        figure_files("extensions/"),
        expand("results/tables/{table}.csv", table=EXTENSION_TABLES),
        rules.provenance.output,


onsuccess:
    show_outcome()
