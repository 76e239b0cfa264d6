# Experiments beyond the paper. The rival methods need no rule of their own.

from obsproj.paper.studies.lognormal import plan as lognormal

ADAPTED_FOLDER = f"<results>/{lognormal.study_name(CONFIG, 'strong')}/adapted"
ADAPTED = CONFIG["extensions"]["adapted"]
RIVALS = CONFIG["extensions"]["rivals"]["methods"]
UNCERTAIN = [
    (kernel, case, method)
    for kernel in lognormal.KERNELS
    for case in lognormal.CASES
    for method in CONFIG["lognormal"]["methods"]
]


rule adapt:
    input:
        model="<results>/{study}/model.npz",
        noise="<results>/{study}/noise.npz",
        measurements="<results>/{study}/measurements.npz",
        bases=expand("<results>/{{study}}/rivals/bases/{method}.npz", method=RIVALS),
    output:
        "<results>/{study}/adapted/{start}-{stop}.npz",
    log:
        "<results>/logs/adapt/{study}/{start}-{stop}.log",
    benchmark:
        "<results>/benchmarks/adapt/{study}/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=15,
    params:
        **script(
            "scripts/adapt.py",
            lambda w: {
                "step": {key: ADAPTED[key] for key in ADAPTED if key != "measurements"},
                "methods": RIVALS,
                "stream": stream(w, "adapted"),
            },
        ),
    shell:
        RUN


rule adapted_tables:
    input:
        shards=[
            f"{ADAPTED_FOLDER}/{shard}.npz"
            for shard in plan.shards(ADAPTED["measurements"], "measurements")
        ],
    output:
        table="<results>/tables/adapted.csv",
        unconverged="<results>/unconverged/adapted.csv",
        measurements="<results>/tables/adapted_measurements.csv",
        timings="<results>/timings/adapted.csv",
    log:
        "<results>/logs/adapted_tables.log",
    benchmark:
        "<results>/benchmarks/adapted_tables.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("scripts/adapted_tables.py"),
    shell:
        RUN


rule true_kl:
    input:
        model="<results>/elliptic/model.npz",
        bases="<results>/elliptic/{sweep}/bases/{method}.npz",
        measurements=lambda w: measurements_of("elliptic", w.sweep),
    output:
        "<results>/elliptic/{sweep}/kl/{method}.npz",
    log:
        "<results>/logs/true_kl/{sweep}/{method}.log",
    benchmark:
        "<results>/benchmarks/true_kl/{sweep}/{method}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=10,
    params:
        **script(
            "scripts/true_kl.py",
            {
                "level": max(CONFIG["elliptic"]["noise_levels"]),
                "nodes": CONFIG["extensions"]["true_posterior"]["nodes"],
            },
        ),
    shell:
        RUN


rule uncertainty:
    input:
        errors=[
            errors_file(lognormal.study_name(CONFIG, case, kernel), "paper", method)
            for kernel, case, method in UNCERTAIN
        ],
    output:
        intervals="<results>/tables/uncertainty.csv",
        rankings="<results>/tables/rankings.csv",
    log:
        "<results>/logs/uncertainty.log",
    benchmark:
        "<results>/benchmarks/uncertainty.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script(
            "scripts/uncertainty.py",
            {
                "curves": UNCERTAIN,
                "seed": CONFIG["seed"],
                "parameters": CONFIG["lognormal"]["parameters"],
                **CONFIG["extensions"]["uncertainty"],
            },
        ),
    shell:
        RUN


rule enkf:
    output:
        table="<results>/tables/enkf.csv",
        unconverged="<results>/unconverged/enkf.csv",
        timings="<results>/timings/enkf.csv",
    log:
        "<results>/logs/enkf.log",
    benchmark:
        "<results>/benchmarks/enkf.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        **script("scripts/enkf.py", {"seed": CONFIG["seed"], "step": CONFIG["extensions"]["enkf"]}),
    shell:
        RUN
