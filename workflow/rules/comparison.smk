# The comparison with the paper, and the record of what made the results.


# One job draws them all, since Matplotlib takes longer to start than to draw one.
rule overlay:
    input:
        tables=expand("<results>/tables/{table}.csv", table=PUBLISHED),
        unconverged=expand("<results>/unconverged/{table}.csv", table=PUBLISHED),
    output:
        [
            report(
                f"<figures>/comparison/{table}.png",
                caption="../report/overlay.rst",
                category="Comparison with the paper",
                labels={"item": table},
            )
            for table in PUBLISHED
        ],
    log:
        "<results>/logs/overlay.log",
    benchmark:
        "<results>/benchmarks/overlay.tsv"
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("../../scripts/overlays.py", overlay_settings),
    shell:
        RUN


rule comparison:
    input:
        tables=expand("<results>/tables/{table}.csv", table=PUBLISHED),
        modes="<results>/tables/modes.csv",
        solvers="<results>/tables/solvers.csv",
    output:
        summary="<results>/comparison/summary.csv",
        points="<results>/comparison/points.csv",
        page="<results>/comparison/README.md",
        html=report(
            "<results>/comparison/grades.html",
            caption="../report/comparison.rst",
            category="Comparison with the paper",
            labels={"item": "all grades"},
        ),
    log:
        "<results>/logs/comparison.log",
    benchmark:
        "<results>/benchmarks/comparison.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("../../scripts/comparison.py", comparison_settings),
    shell:
        RUN


# Every run also rewrites this file when it ends, whatever its targets.
rule provenance:
    input:
        DEFAULT_FILES,
    output:
        provenance=report(
            "<results>/provenance.json",
            caption="../report/provenance.rst",
            category="Provenance",
            labels={"item": "config, versions and commit"},
        ),
    log:
        "<results>/logs/provenance.log",
    benchmark:
        "<results>/benchmarks/provenance.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("../../scripts/provenance.py"),
    shell:
        RUN
