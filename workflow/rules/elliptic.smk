# The clustering baselines, and the MAP errors of the elliptic problem.


rule kmeans:
    input:
        model="results/elliptic/model.npz",
        code=code("kmeans"),
    output:
        "results/elliptic/{sweep}/clusters.npz",
    log:
        "results/logs/kmeans/{sweep}.log",
    benchmark:
        "results/benchmarks/kmeans/{sweep}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: {"counts": sweep(w).clusters, "stream": [config["seed"], "k-means"]},
    script:
        "../../scripts/kmeans.py"


rule cluster_basis:
    input:
        clusters="results/elliptic/{sweep}/clusters.npz",
        code=code("cluster_basis"),
    output:
        "results/elliptic/{sweep}/bases/{method}.npz",
    log:
        "results/logs/cluster_basis/{sweep}/{method}.log",
    benchmark:
        "results/benchmarks/cluster_basis/{sweep}/{method}.tsv"
    wildcard_constraints:
        method="|".join(CLUSTER_METHODS),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/cluster_basis.py"


rule elliptic_errors:
    input:
        model="results/elliptic/model.npz",
        bases="results/elliptic/{sweep}/bases/{method}.npz",
        measurements=measurements,
        code=code("elliptic_errors"),
    output:
        "results/elliptic/{sweep}/errors/{method}.npz",
    log:
        "results/logs/elliptic_errors/{sweep}/{method}.log",
    benchmark:
        "results/benchmarks/elliptic_errors/{sweep}/{method}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings={"levels": NOISE_LEVELS},
    script:
        "../../scripts/elliptic_errors.py"


rule noisy_measurements:
    input:
        measurements="results/elliptic/measurements.npz",
        code=code("noisy_measurements"),
    output:
        "results/elliptic/noisy_measurements.npz",
    log:
        "results/logs/noisy_measurements.log",
    benchmark:
        "results/benchmarks/noisy_measurements.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings={"levels": NOISE_LEVELS},
    script:
        "../../scripts/noisy_measurements.py"


ruleorder: cluster_basis > basis
