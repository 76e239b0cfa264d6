# MAP points of the log-normal field, scattered over measurements and gathered.

from obsproj.paper.studies.lognormal import plan as lognormal

LOGNORMAL = CONFIG["lognormal"]
FIELDS = [
    lognormal.study_name(CONFIG, case, kernel)
    for case in lognormal.CASES
    for kernel in lognormal.KERNELS
]
MODE_MEASUREMENTS = range(LOGNORMAL["modes"]["measurements"])
FIELD_SHARDS = plan.shards(LOGNORMAL["measurements"], "measurements")


rule full_maps:
    input:
        model="<results>/{study}/model.npz",
        noise="<results>/{study}/noise.npz",
        measurements="<results>/{study}/measurements.npz",
        bases=[],
    output:
        "<results>/{study}/full_maps/{start}-{stop}.npz",
    log:
        "<results>/logs/full_maps/{study}/{start}-{stop}.log",
    benchmark:
        "<results>/benchmarks/full_maps/{study}/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("scripts/maps.py"),
    shell:
        RUN


rule reduced_maps:
    input:
        model="<results>/{study}/model.npz",
        noise="<results>/{study}/noise.npz",
        measurements="<results>/{study}/measurements.npz",
        bases="<results>/{study}/{sweep}/bases/{method}.npz",
        mi_bases=lambda w: lognormal.mi_result(w, "bases/mi.npz"),
        mi_maps=lambda w: lognormal.mi_result(w, f"maps/mi/{w.start}-{w.stop}.npz"),
    output:
        "<results>/{study}/{sweep}/maps/{method}/{start}-{stop}.npz",
    log:
        "<results>/logs/reduced_maps/{study}/{sweep}/{method}/{start}-{stop}.log",
    benchmark:
        "<results>/benchmarks/reduced_maps/{study}/{sweep}/{method}/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("scripts/maps.py"),
    shell:
        RUN


for name, sweep_name in sweeps_of(FIELDS):

    rule:
        name:
            f"lognormal_errors_{name}_{sweep_name}"
        input:
            full=expand(f"<results>/{name}/full_maps/{{shard}}.npz", shard=FIELD_SHARDS),
            reduced=expand(
                f"<results>/{name}/{sweep_name}/maps/{{method}}/{{shard}}.npz",
                method=plan.sweeps[name, sweep_name].methods,
                shard=FIELD_SHARDS,
            ),
        output:
            of_each_method(name, sweep_name, "errors"),
        log:
            f"<results>/logs/lognormal_errors/{name}/{sweep_name}.log",
        benchmark:
            f"<results>/benchmarks/lognormal_errors/{name}/{sweep_name}.tsv"
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=500,
            runtime=5,
        params:
            **script("scripts/errors.py"),
        shell:
            RUN


rule lognormal_fields:
    input:
        model="<results>/{study}/model.npz",
        full=expand("<results>/{{study}}/full_maps/{shard}.npz", shard=FIELD_SHARDS),
        reduced=expand(
            "<results>/{{study}}/paper/maps/{method}/{shard}.npz",
            method=LOGNORMAL["field_methods"],
            shard=FIELD_SHARDS,
        ),
    output:
        "<results>/{study}/fields.npz",
    log:
        "<results>/logs/lognormal_fields/{study}.log",
    benchmark:
        "<results>/benchmarks/lognormal_fields/{study}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script(
            "scripts/fields.py",
            lambda w: {
                "methods": LOGNORMAL["field_methods"],
                "rank": LOGNORMAL[lognormal.case_of(w.study)]["field_rank"],
            },
        ),
    shell:
        RUN


rule lognormal_modes:
    input:
        model="<results>/{study}/model.npz",
        noise="<results>/{study}/noise.npz",
        measurements="<results>/{study}/measurements.npz",
        bases="<results>/{study}/paper/bases/mi.npz",
    output:
        expand("<results>/{{study}}/modes/{measurement}.csv", measurement=MODE_MEASUREMENTS),
    log:
        "<results>/logs/lognormal_modes/{study}.log",
    benchmark:
        "<results>/benchmarks/lognormal_modes/{study}.tsv"
    priority: 1  # long jobs, which must not be left for the end
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script(
            "scripts/modes.py",
            lambda w: {
                "case": lognormal.case_of(w.study),
                "rank": LOGNORMAL[lognormal.case_of(w.study)]["field_rank"],
                "starts": LOGNORMAL["modes"]["starts"],
                "stream": stream(w, "starts"),
                "measurements": list(MODE_MEASUREMENTS),
            },
        ),
    shell:
        RUN


rule modes_table:
    input:
        tables=expand(
            "<results>/{study}/modes/{measurement}.csv",
            study=[lognormal.study_name(CONFIG, case) for case in lognormal.CASES],
            measurement=MODE_MEASUREMENTS,
        ),
    output:
        "<results>/tables/modes.csv",
    log:
        "<results>/logs/modes_table.log",
    benchmark:
        "<results>/benchmarks/modes_table.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("scripts/join_tables.py"),
    shell:
        RUN
