# What figures 1, 4 and 6 need beyond bases and their errors.


rule regression_fit:
    input:
        model="results/regression-small/model.npz",
        noise="results/regression-small/noise.npz",
        moments="results/regression-small/analytic/moments.npz",
        measurements="results/regression-small/measurements.npz",
        code=code("regression_fit"),
    output:
        "results/regression-small/fit.npz",
    log:
        "results/logs/regression_fit.log",
    benchmark:
        "results/benchmarks/regression_fit.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/regression_fit.py"


rule loss_estimate:
    input:
        spectrum=estimated("regression-small", "spectrum"),
        code=code("loss_estimate"),
    output:
        "results/regression-small/estimate.npz",
    log:
        "results/logs/loss_estimate.log",
    benchmark:
        "results/benchmarks/loss_estimate.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings={"count": max(config["regression"]["small"]["ranks"]) + 1},
    script:
        "../../scripts/loss_estimate.py"


rule singular_values:
    input:
        moments=estimated("regression-grid", "moments"),
        noise="results/regression-grid/noise.npz",
        code=code("singular_values"),
    output:
        "results/regression-grid/singular_values.npz",
    log:
        "results/logs/singular_values.log",
    benchmark:
        "results/benchmarks/singular_values.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings={"count": config["regression"]["singular_values"]},
    script:
        "../../scripts/singular_values.py"
