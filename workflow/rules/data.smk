# Each study's model, noise, measurements and moments.


rule model:
    output:
        "<results>/{study}/model.npz",
    log:
        "<results>/logs/model/{study}.log",
    benchmark:
        "<results>/benchmarks/model/{study}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        **script("../../scripts/model.py", lambda w: step_settings(w, study(w).model)),
    shell:
        RUN


rule noise:
    input:
        model="<results>/{study}/model.npz",
        moments=lambda w: plan.estimated(w.study, "moments") if study(w).estimated_noise else [],
    output:
        "<results>/{study}/noise.npz",
    log:
        "<results>/logs/noise/{study}.log",
    benchmark:
        "<results>/benchmarks/noise/{study}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("../../scripts/noise.py", lambda w: step_settings(w, study(w).noise)),
    shell:
        RUN


rule measurements:
    input:
        model="<results>/{study}/model.npz",
        noise="<results>/{study}/noise.npz",
    output:
        "<results>/{study}/{draw}.npz",
    log:
        "<results>/logs/measurements/{study}/{draw}.log",
    benchmark:
        "<results>/benchmarks/measurements/{study}/{draw}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script(
            "../../scripts/measurements.py",
            lambda w: step_settings(w, study(w).measurements[w.draw], stream=stream(w, w.draw)),
        ),
    shell:
        RUN


rule analytic_moments:
    input:
        model="<results>/{study}/model.npz",
    output:
        "<results>/{study}/analytic/moments.npz",
    log:
        "<results>/logs/analytic_moments/{study}.log",
    benchmark:
        "<results>/benchmarks/analytic_moments/{study}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script(
            "../../scripts/analytic_moments.py",
            lambda w: {"module": study(w).module},
        ),
    shell:
        RUN


rule forward_runs:
    input:
        model="<results>/{study}/model.npz",
    output:
        "<results>/{study}/{estimator}/runs/{start}-{stop}.npz",
    log:
        "<results>/logs/forward_runs/{study}/{estimator}/{start}-{stop}.log",
    benchmark:
        "<results>/benchmarks/forward_runs/{study}/{estimator}/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=10,
    params:
        **script(
            "../../scripts/forward_runs.py",
            lambda w: step_settings(
                w,
                study(w).moments,
                stream=stream(w, "runs", study(w).moments.get("seed", 0)),
                files=model_files(w),
                store=study(w).model_hash(),
            ),
        ),
    shell:
        RUN


rule estimated_moments:
    input:
        model="<results>/{study}/model.npz",
        runs=run_shards,
    output:
        "<results>/{study}/{estimator}/moments.npz",
    log:
        "<results>/logs/estimated_moments/{study}/{estimator}.log",
    benchmark:
        "<results>/benchmarks/estimated_moments/{study}/{estimator}.tsv"
    wildcard_constraints:
        estimator="monte-carlo|polynomial-chaos",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        **script("../../scripts/estimated_moments.py", lambda w: study(w).moments),
    shell:
        RUN
