# A basis for each method, and its errors where the posterior is Gaussian.


rule spectrum:
    input:
        moments="<results>/{study}/{estimator}/moments.npz",
        noise="<results>/{study}/noise.npz",
    output:
        "<results>/{study}/{estimator}/spectrum.npz",
    log:
        "<results>/logs/spectrum/{study}/{estimator}.log",
    benchmark:
        "<results>/benchmarks/spectrum/{study}/{estimator}.tsv"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=script("../../scripts/spectrum.py"),
    shell:
        RUN


rule basis:
    input:
        model="<results>/{study}/model.npz",
        noise="<results>/{study}/noise.npz",
        moments=lambda w: plan.estimated(w.study, "moments"),
        spectrum=lambda w: plan.estimated(w.study, "spectrum"),
        measurements=measurements_if_needed,
    output:
        "<results>/{study}/{sweep}/bases/{method}.npz",
    log:
        "<results>/logs/basis/{study}/{sweep}/{method}.log",
    benchmark:
        "<results>/benchmarks/basis/{study}/{sweep}/{method}.tsv"
    wildcard_constraints:
        method=any_of(method_names()),
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=script(
            "../../scripts/basis.py",
            lambda w: {
                "module": study(w).module,
                "files": model_files(w),
                "ranks": sweep(w).ranks,
                "stream": stream(w, "basis", w.method),
            },
        ),
    shell:
        RUN


rule gaussian_errors:
    input:
        bases="<results>/{study}/{sweep}/bases/{method}.npz",
        noise="<results>/{study}/noise.npz",
        moments=lambda w: reference(w, "moments"),
        spectrum=lambda w: reference(w, "spectrum"),
        measurements=measurements,
    output:
        "<results>/{study}/{sweep}/errors/{method}.npz",
    log:
        "<results>/logs/gaussian_errors/{study}/{sweep}/{method}.log",
    benchmark:
        "<results>/benchmarks/gaussian_errors/{study}/{sweep}/{method}.tsv"
    wildcard_constraints:
        study=any_of(name for name, study in plan.studies.items() if not study.own_errors),
    localrule: True
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script("../../scripts/gaussian_errors.py"),
    shell:
        RUN
