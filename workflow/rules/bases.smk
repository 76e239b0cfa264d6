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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        **script("../../scripts/spectrum.py"),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        **script(
            "../../scripts/basis.py",
            lambda w: {
                "module": study(w).module,
                "files": model_files(w),
                "ranks": sweep(w).ranks,
                "stream": stream(w, "basis", w.method),
            },
            modules=lambda w: [load_method(w.method).module],
        ),
    shell:
        RUN


# One job evaluates all the methods of a sweep. Their number varies, so each sweep has its own rule.
for name, sweep_name in sweeps_of(
    name for name in plan.studies if not plan.studies[name].own_errors
):

    rule:
        name:
            f"gaussian_errors_{name}_{sweep_name}"
        input:
            bases=of_each_method(name, sweep_name, "bases"),
            noise=f"<results>/{name}/noise.npz",
            moments=reference(name, "moments"),
            spectrum=reference(name, "spectrum"),
            measurements=measurements_of(name, sweep_name),
        output:
            of_each_method(name, sweep_name, "errors"),
        log:
            f"<results>/logs/gaussian_errors/{name}/{sweep_name}.log",
        benchmark:
            f"<results>/benchmarks/gaussian_errors/{name}/{sweep_name}.tsv"
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            **script("../../scripts/gaussian_errors.py"),
        shell:
            RUN
