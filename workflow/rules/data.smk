# Each study's model, noise, measurements and moments.


rule model:
    input:
        files=lambda w: study(w).model.files,
        code=study_code("model"),
    output:
        "results/{study}/model.npz",
    log:
        "results/logs/model/{study}.log",
    benchmark:
        "results/benchmarks/model/{study}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=lambda w: step_settings(w, study(w).model.settings),
    script:
        "../../scripts/model.py"


rule noise:
    input:
        model="results/{study}/model.npz",
        files=lambda w: study(w).noise.files,
        code=study_code("noise"),
    output:
        "results/{study}/noise.npz",
    log:
        "results/logs/noise/{study}.log",
    benchmark:
        "results/benchmarks/noise/{study}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: step_settings(w, study(w).noise.settings),
    script:
        "../../scripts/noise.py"


rule measurements:
    input:
        model="results/{study}/model.npz",
        noise="results/{study}/noise.npz",
        files=lambda w: study(w).measurements[w.draw].files,
        code=study_code("measurements"),
    output:
        "results/{study}/{draw}.npz",
    log:
        "results/logs/measurements/{study}/{draw}.log",
    benchmark:
        "results/benchmarks/measurements/{study}/{draw}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: step_settings(
            w, study(w).measurements[w.draw].settings, stream=stream(w, w.draw)
        ),
    script:
        "../../scripts/measurements.py"


rule analytic_moments:
    input:
        model="results/{study}/model.npz",
        code=study_code("analytic_moments"),
    output:
        "results/{study}/analytic/moments.npz",
    log:
        "results/logs/analytic_moments/{study}.log",
    benchmark:
        "results/benchmarks/analytic_moments/{study}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: {"module": study(w).module},
    script:
        "../../scripts/analytic_moments.py"


rule forward_runs:
    input:
        model="results/{study}/model.npz",
        code=study_code("forward_runs"),
    output:
        "results/{study}/{estimator}/runs/{start}-{stop}.npz",
    log:
        "results/logs/forward_runs/{study}/{estimator}/{start}-{stop}.log",
    benchmark:
        "results/benchmarks/forward_runs/{study}/{estimator}/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        settings=lambda w: step_settings(
            w, study(w).moments, stream=stream(w, "runs", study(w).moments.get("seed", 0))
        ),
    script:
        "../../scripts/forward_runs.py"


rule estimated_moments:
    input:
        model="results/{study}/model.npz",
        runs=lambda w: expand(
            "results/{{study}}/{{estimator}}/runs/{shard}.npz",
            shard=plan.shards(plan.run_count(w.study), "forward_runs"),
        ),
        code=code("estimated_moments"),
    output:
        "results/{study}/{estimator}/moments.npz",
    log:
        "results/logs/estimated_moments/{study}/{estimator}.log",
    benchmark:
        "results/benchmarks/estimated_moments/{study}/{estimator}.tsv"
    wildcard_constraints:
        estimator="monte-carlo|polynomial-chaos",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=lambda w: study(w).moments,
    script:
        "../../scripts/estimated_moments.py"
