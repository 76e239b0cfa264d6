# MAP points of the log-normal field, scattered over measurements and gathered.


rule full_maps:
    input:
        model="results/{study}/model.npz",
        noise="results/{study}/noise.npz",
        measurements="results/{study}/measurements.npz",
        bases=[],
        code=code("lognormal_maps"),
    output:
        "results/{study}/full_maps/{start}-{stop}.npz",
    log:
        "results/logs/full_maps/{study}/{start}-{stop}.log",
    benchmark:
        "results/benchmarks/full_maps/{study}/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/lognormal_maps.py"


rule reduced_maps:
    input:
        model="results/{study}/model.npz",
        noise="results/{study}/noise.npz",
        measurements="results/{study}/measurements.npz",
        bases="results/{study}/{sweep}/bases/{method}.npz",
        code=code("lognormal_maps"),
    output:
        "results/{study}/{sweep}/maps/{method}/{start}-{stop}.npz",
    log:
        "results/logs/reduced_maps/{study}/{sweep}/{method}/{start}-{stop}.log",
    benchmark:
        "results/benchmarks/reduced_maps/{study}/{sweep}/{method}/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/lognormal_maps.py"


rule lognormal_errors:
    input:
        full=measurement_shards("results/{study}/full_maps"),
        reduced=measurement_shards("results/{study}/{sweep}/maps/{method}"),
        code=code("lognormal_errors"),
    output:
        "results/{study}/{sweep}/errors/{method}.npz",
    log:
        "results/logs/lognormal_errors/{study}/{sweep}/{method}.log",
    benchmark:
        "results/benchmarks/lognormal_errors/{study}/{sweep}/{method}.tsv"
    wildcard_constraints:
        study="lognormal-[^/]+",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/lognormal_errors.py"


rule lognormal_fields:
    input:
        model="results/{study}/model.npz",
        full=measurement_shards("results/{study}/full_maps"),
        reduced=[
            shard
            for method in config["lognormal"]["field_methods"]
            for shard in measurement_shards(f"results/{{study}}/paper/maps/{method}")
        ],
        code=code("lognormal_fields"),
    output:
        "results/{study}/fields.npz",
    log:
        "results/logs/lognormal_fields/{study}.log",
    benchmark:
        "results/benchmarks/lognormal_fields/{study}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: {"methods": config["lognormal"]["field_methods"], "rank": field_rank(w)},
    script:
        "../../scripts/lognormal_fields.py"


rule lognormal_modes:
    input:
        model="results/{study}/model.npz",
        noise="results/{study}/noise.npz",
        measurements="results/{study}/measurements.npz",
        bases="results/{study}/paper/bases/mi.npz",
        code=code("lognormal_modes"),
    output:
        "results/{study}/modes/{measurement}.csv",
    log:
        "results/logs/lognormal_modes/{study}/{measurement}.log",
    benchmark:
        "results/benchmarks/lognormal_modes/{study}/{measurement}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=lambda w: {
            "case": lognormal_case(w),
            "rank": field_rank(w),
            "starts": config["lognormal"]["modes"]["starts"],
            "stream": stream(w, "starts", w.measurement),
        },
    script:
        "../../scripts/lognormal_modes.py"


rule modes_table:
    input:
        tables=expand(
            "results/{study}/modes/{measurement}.csv",
            study=[plan.lognormal(case) for case in CASES],
            measurement=range(config["lognormal"]["modes"]["measurements"]),
        ),
        code=code("join_tables"),
    output:
        "results/tables/modes.csv",
    log:
        "results/logs/modes_table.log",
    benchmark:
        "results/benchmarks/modes_table.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/join_tables.py"
