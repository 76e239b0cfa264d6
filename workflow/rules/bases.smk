# A basis for each method, and its errors where the posterior is Gaussian.


rule spectrum:
    input:
        moments="results/{study}/{estimator}/moments.npz",
        noise="results/{study}/noise.npz",
        code=code("spectrum"),
    output:
        "results/{study}/{estimator}/spectrum.npz",
    log:
        "results/logs/spectrum/{study}/{estimator}.log",
    benchmark:
        "results/benchmarks/spectrum/{study}/{estimator}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../../scripts/spectrum.py"


rule basis:
    input:
        model="results/{study}/model.npz",
        noise="results/{study}/noise.npz",
        moments=lambda w: estimated(w.study, "moments"),
        spectrum=lambda w: estimated(w.study, "spectrum"),
        measurements=lambda w: (
            measurements(w) if sources.needs_measurement(method_module(w)) else []
        ),
        code=lambda w: code("basis", study(w).module, method_module(w)) + study(w).code,
    output:
        "results/{study}/{sweep}/bases/{method}.npz",
    log:
        "results/logs/basis/{study}/{sweep}/{method}.log",
    benchmark:
        "results/benchmarks/basis/{study}/{sweep}/{method}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=lambda w: {
            "module": study(w).module,
            "ranks": sweep(w).ranks,
            "stream": stream(w, "basis", w.method),
        },
    script:
        "../../scripts/basis.py"


rule gaussian_errors:
    input:
        bases="results/{study}/{sweep}/bases/{method}.npz",
        noise="results/{study}/noise.npz",
        moments=lambda w: reference(w, "moments"),
        spectrum=lambda w: reference(w, "spectrum"),
        measurements=measurements,
        code=code("gaussian_errors"),
    output:
        "results/{study}/{sweep}/errors/{method}.npz",
    log:
        "results/logs/gaussian_errors/{study}/{sweep}/{method}.log",
    benchmark:
        "results/benchmarks/gaussian_errors/{study}/{sweep}/{method}.tsv"
    wildcard_constraints:
        study="(regression|problem)-[^/]+",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/gaussian_errors.py"
