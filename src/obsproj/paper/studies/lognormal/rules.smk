# MAP points of the log-normal field, scattered over measurements and gathered.

from obsproj.paper.studies.lognormal import plan as lognormal

LOGNORMAL = CONFIG["lognormal"]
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
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script("scripts/maps.py"),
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
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script("scripts/maps.py"),
    shell:
        RUN


rule lognormal_errors:
    input:
        full=expand("<results>/{{study}}/full_maps/{shard}.npz", shard=FIELD_SHARDS),
        reduced=expand(
            "<results>/{{study}}/{{sweep}}/maps/{{method}}/{shard}.npz", shard=FIELD_SHARDS
        ),
    output:
        "<results>/{study}/{sweep}/errors/{method}.npz",
    log:
        "<results>/logs/lognormal_errors/{study}/{sweep}/{method}.log",
    benchmark:
        "<results>/benchmarks/lognormal_errors/{study}/{sweep}/{method}.tsv"
    wildcard_constraints:
        study=any_of(
            lognormal.study_name(CONFIG, case, kernel)
            for case in lognormal.CASES
            for kernel in lognormal.KERNELS
        ),
    localrule: True
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script("scripts/errors.py"),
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
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script(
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
        "<results>/{study}/modes/{measurement}.csv",
    log:
        "<results>/logs/lognormal_modes/{study}/{measurement}.log",
    benchmark:
        "<results>/benchmarks/lognormal_modes/{study}/{measurement}.tsv"
    priority: 1  # long jobs, which must not be left for the end
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script(
            "scripts/modes.py",
            lambda w: {
                "case": lognormal.case_of(w.study),
                "rank": LOGNORMAL[lognormal.case_of(w.study)]["field_rank"],
                "starts": LOGNORMAL["modes"]["starts"],
                "stream": stream(w, "starts", w.measurement),
            },
        ),
    shell:
        RUN


rule modes_table:
    input:
        tables=expand(
            "<results>/{study}/modes/{measurement}.csv",
            study=[lognormal.study_name(CONFIG, case) for case in lognormal.CASES],
            measurement=range(LOGNORMAL["modes"]["measurements"]),
        ),
    output:
        "<results>/tables/modes.csv",
    log:
        "<results>/logs/modes_table.log",
    benchmark:
        "<results>/benchmarks/modes_table.tsv"
    localrule: True
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=script("scripts/join_tables.py"),
    shell:
        RUN
