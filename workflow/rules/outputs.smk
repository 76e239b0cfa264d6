# Tables from results, and figures from tables.


rule table:
    input:
        results=table_inputs,
    output:
        table="<results>/tables/{table}.csv",
        unconverged="<results>/unconverged/{table}.csv",
    log:
        "<results>/logs/table/{table}.log",
    benchmark:
        "<results>/benchmarks/table/{table}.tsv"
    wildcard_constraints:
        table=any_of(plan.tables),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("../../scripts/table.py", table_settings),
    shell:
        RUN


rule solver_counts:
    input:
        errors=lambda w: errors_behind(
            ["rivals", "true_posterior"] if w.counts == "extension_solvers" else PUBLISHED
        ),
    output:
        "<results>/tables/{counts}.csv",
    log:
        "<results>/logs/solver_counts/{counts}.log",
    benchmark:
        "<results>/benchmarks/solver_counts/{counts}.tsv"
    wildcard_constraints:
        counts="solvers|extension_solvers",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("../../scripts/solver_counts.py"),
    shell:
        RUN


rule figure:
    input:
        unpack(lambda w: figure(w).inputs),
    output:
        "<figures>/{figure}.pdf",
        report(
            "<figures>/{figure}.png",
            caption="../report/figure.rst",
            category=lambda w: figure(w).category,
            labels=figure_labels,
        ),
    log:
        "<results>/logs/figure/{figure}.log",
    benchmark:
        "<results>/benchmarks/figure/{figure}.tsv"
    wildcard_constraints:
        figure=any_of(plan.figures),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("../../scripts/figure.py", figure_settings),
        caption=caption,
    shell:
        RUN
