# The clustering baselines, and the MAP errors of the elliptic problem.

from obsproj.paper.studies.elliptic.plan import CLUSTER_METHODS

NOISE_LEVELS = sorted(CONFIG["elliptic"]["noise_levels"])


rule kmeans:
    input:
        model="<results>/elliptic/model.npz",
    output:
        "<results>/elliptic/{sweep}/clusters.npz",
    log:
        "<results>/logs/kmeans/{sweep}.log",
    benchmark:
        "<results>/benchmarks/kmeans/{sweep}.tsv"
    priority: 1  # a long job, which must not be left for the end
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script(
            "scripts/kmeans.py",
            lambda w: {
                "counts": plan.sweeps["elliptic", w.sweep].clusters,
                "stream": [CONFIG["seed"], "k-means"],
            },
        ),
    shell:
        RUN


rule cluster_basis:
    input:
        clusters="<results>/elliptic/{sweep}/clusters.npz",
    output:
        "<results>/elliptic/{sweep}/bases/{method}.npz",
    log:
        "<results>/logs/cluster_basis/{sweep}/{method}.log",
    benchmark:
        "<results>/benchmarks/cluster_basis/{sweep}/{method}.tsv"
    wildcard_constraints:
        method=any_of(CLUSTER_METHODS),
    localrule: True
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script("scripts/cluster_basis.py"),
    shell:
        RUN


rule elliptic_errors:
    input:
        model="<results>/elliptic/model.npz",
        bases="<results>/elliptic/{sweep}/bases/{method}.npz",
        measurements=lambda w: measurements_of("elliptic", w.sweep),
    output:
        "<results>/elliptic/{sweep}/errors/{method}.npz",
    log:
        "<results>/logs/elliptic_errors/{sweep}/{method}.log",
    benchmark:
        "<results>/benchmarks/elliptic_errors/{sweep}/{method}.tsv"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script("scripts/errors.py", {"levels": NOISE_LEVELS}),
    shell:
        RUN


rule noisy_measurements:
    input:
        measurements="<results>/elliptic/measurements.npz",
    output:
        "<results>/elliptic/noisy_measurements.npz",
    log:
        "<results>/logs/noisy_measurements.log",
    benchmark:
        "<results>/benchmarks/noisy_measurements.tsv"
    localrule: True
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script("scripts/noisy_measurements.py", {"levels": NOISE_LEVELS}),
    shell:
        RUN
