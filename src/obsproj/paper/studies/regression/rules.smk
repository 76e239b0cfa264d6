# What figures 1, 4 and 6 need beyond bases and their errors.


rule regression_fit:
    input:
        model="<results>/regression-small/model.npz",
        noise="<results>/regression-small/noise.npz",
        moments="<results>/regression-small/analytic/moments.npz",
        measurements="<results>/regression-small/measurements.npz",
    output:
        "<results>/regression-small/fit.npz",
    log:
        "<results>/logs/regression_fit.log",
    benchmark:
        "<results>/benchmarks/regression_fit.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("scripts/fit.py"),
    shell:
        RUN


rule loss_estimate:
    input:
        spectrum=plan.estimated("regression-small", "spectrum"),
    output:
        "<results>/regression-small/estimate.npz",
    log:
        "<results>/logs/loss_estimate.log",
    benchmark:
        "<results>/benchmarks/loss_estimate.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script(
            "scripts/loss_estimate.py", {"count": max(CONFIG["regression"]["small"]["ranks"]) + 1}
        ),
    shell:
        RUN


rule singular_values:
    input:
        moments=plan.estimated("regression-grid", "moments"),
        noise="<results>/regression-grid/noise.npz",
    output:
        "<results>/regression-grid/singular_values.npz",
    log:
        "<results>/logs/singular_values.log",
    benchmark:
        "<results>/benchmarks/singular_values.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("scripts/singular_values.py", {"count": CONFIG["regression"]["singular_values"]}),
    shell:
        RUN
