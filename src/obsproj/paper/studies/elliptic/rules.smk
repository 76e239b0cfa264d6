# The clustering baselines, and the MAP errors of the elliptic problem.

from obsproj.paper.studies.elliptic.plan import CLUSTER_METHODS

NOISE_LEVELS = sorted(CONFIG["elliptic"]["noise_levels"])


rule kmeans:
    input:
        model="<results>/elliptic/model.npz",
    output:
        clusters="<results>/elliptic/{sweep}/clusters.npz",
        bases=expand("<results>/elliptic/{{sweep}}/bases/{method}.npz", method=CLUSTER_METHODS),
    log:
        "<results>/logs/kmeans/{sweep}.log",
    benchmark:
        "<results>/benchmarks/kmeans/{sweep}.tsv"
    priority: 1  # a long job, which must not be left for the end
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script(
            "scripts/kmeans.py",
            lambda w: {
                "counts": plan.sweeps["elliptic", w.sweep].clusters,
                "methods": CLUSTER_METHODS,
                "stream": [CONFIG["seed"], "k-means"],
            },
        ),
    shell:
        RUN


for name, sweep_name in sweeps_of(["elliptic"]):

    rule:
        name:
            f"elliptic_errors_{sweep_name}"
        input:
            model="<results>/elliptic/model.npz",
            bases=of_each_method(name, sweep_name, "bases"),
            measurements=measurements_of(name, sweep_name),
        output:
            of_each_method(name, sweep_name, "errors"),
        log:
            f"<results>/logs/elliptic_errors/{sweep_name}.log",
        benchmark:
            f"<results>/benchmarks/elliptic_errors/{sweep_name}.tsv"
        conda:
            ENVIRONMENT
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            **script("scripts/errors.py", {"levels": NOISE_LEVELS}),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("scripts/noisy_measurements.py", {"levels": NOISE_LEVELS}),
    shell:
        RUN
