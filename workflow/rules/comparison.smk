# The comparison with the paper, and the record of what made the results.


rule overlay:
    input:
        table="results/tables/{table}.csv",
        unconverged="results/unconverged/{table}.csv",
        published=ROOT / "resources/published/{table}.csv",
        code=code("figure", "obsproj.paper.plots.curves"),
    output:
        report(
            "figures/comparison/{table}.png",
            caption="../report/overlay.rst",
            category="Comparison with the paper",
            labels={"item": "{table}"},
        ),
    log:
        "results/logs/overlay/{table}.log",
    benchmark:
        "results/benchmarks/overlay/{table}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings={"module": "obsproj.paper.plots.curves"},
    script:
        "../../scripts/figure.py"


rule comparison:
    input:
        tables=expand("results/tables/{table}.csv", table=PUBLISHED),
        published=[ROOT / f"resources/published/{table}.csv" for table in PUBLISHED],
        modes="results/tables/modes.csv",
        solvers="results/tables/solvers.csv",
        code=code("comparison"),
    output:
        summary="results/comparison/summary.csv",
        points="results/comparison/points.csv",
        page="results/comparison/README.md",
        html=report(
            "results/comparison/grades.html",
            caption="../report/comparison.rst",
            category="Comparison with the paper",
            labels={"item": "all grades"},
        ),
    log:
        "results/logs/comparison.log",
    benchmark:
        "results/benchmarks/comparison.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings={
            "changed": {table: provenance.departures(config, ROOT, table) for table in PUBLISHED}
        },
    script:
        "../../scripts/comparison.py"


rule provenance:
    input:
        code=code("provenance"),
    output:
        report(
            provenance.RECORD,
            caption="../report/provenance.rst",
            category="Provenance",
            labels={"item": "config, versions and commit"},
        ),
    log:
        "results/logs/provenance.log",
    benchmark:
        "results/benchmarks/provenance.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=provenance.describe_run(config, ROOT),
    script:
        "../../scripts/provenance.py"
