# Tables from results, and figures from tables.


rule table:
    input:
        results=lambda w: sorted({curve.file for curve in TABLES[w.table]}),
        code=code("table"),
    output:
        table="results/tables/{table}.csv",
        unconverged="results/unconverged/{table}.csv",
    log:
        "results/logs/table/{table}.log",
    benchmark:
        "results/benchmarks/table/{table}.tsv"
    wildcard_constraints:
        table="|".join(TABLES),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: {"curves": [tuple(curve) for curve in TABLES[w.table]]},
    script:
        "../../scripts/table.py"


rule solver_counts:
    input:
        errors=lambda w: errors_behind(
            ["rivals", "true_posterior"] if w.counts == "extension_solvers" else PUBLISHED
        ),
        code=code("solver_counts"),
    output:
        "results/tables/{counts}.csv",
    log:
        "results/logs/solver_counts/{counts}.log",
    benchmark:
        "results/benchmarks/solver_counts/{counts}.tsv"
    wildcard_constraints:
        counts="solvers|extension_solvers",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/solver_counts.py"


rule figure:
    input:
        unpack(lambda w: FIGURES[w.figure].inputs),
        code=lambda w: code("figure", plot_module(w)),
    output:
        "figures/{figure}.pdf",
        report(
            "figures/{figure}.png",
            caption="../report/figure.rst",
            category=lambda w: FIGURES[w.figure].category,
            labels=figure_labels,
        ),
    log:
        "results/logs/figure/{figure}.log",
    benchmark:
        "results/benchmarks/figure/{figure}.tsv"
    wildcard_constraints:
        figure="|".join(FIGURES),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: {"module": plot_module(w)},
    script:
        "../../scripts/figure.py"
