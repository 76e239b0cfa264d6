# Experiments beyond the paper. The rival methods need no rule of their own.


ADAPTED_FOLDER = f"results/{plan.lognormal('strong')}/adapted"
ADAPTED = config["extensions"]["adapted"]
RIVALS = config["extensions"]["rivals"]["methods"]
UNCERTAIN = [
    (kernel, case, method)
    for kernel in KERNELS
    for case in CASES
    for method in config["lognormal"]["methods"]
]


rule adapt:
    input:
        model="results/{study}/model.npz",
        noise="results/{study}/noise.npz",
        measurements="results/{study}/measurements.npz",
        bases=expand("results/{{study}}/rivals/bases/{method}.npz", method=RIVALS),
        code=code("adapt"),
    output:
        "results/{study}/adapted/{start}-{stop}.npz",
    log:
        "results/logs/adapt/{study}/{start}-{stop}.log",
    benchmark:
        "results/benchmarks/adapt/{study}/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=15,
    params:
        settings=lambda w: {
            "step": {key: ADAPTED[key] for key in ADAPTED if key != "measurements"},
            "methods": RIVALS,
            "stream": stream(w, "adapted"),
        },
    script:
        "../../scripts/adapt.py"


rule adapted_tables:
    input:
        shards=measurement_shards(ADAPTED_FOLDER, ADAPTED["measurements"]),
        code=code("adapted_tables"),
    output:
        table="results/tables/adapted.csv",
        unconverged="results/unconverged/adapted.csv",
        measurements="results/tables/adapted_measurements.csv",
        timings="results/timings/adapted.csv",
    log:
        "results/logs/adapted_tables.log",
    benchmark:
        "results/benchmarks/adapted_tables.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../../scripts/adapted_tables.py"


rule true_kl:
    input:
        model="results/elliptic/model.npz",
        bases="results/elliptic/{sweep}/bases/{method}.npz",
        measurements=measurements,
        code=code("true_kl"),
    output:
        "results/elliptic/{sweep}/kl/{method}.npz",
    log:
        "results/logs/true_kl/{sweep}/{method}.log",
    benchmark:
        "results/benchmarks/true_kl/{sweep}/{method}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        settings={
            "level": NOISE_LEVELS[-1],
            "nodes": config["extensions"]["true_posterior"]["nodes"],
        },
    script:
        "../../scripts/true_kl.py"


rule uncertainty:
    input:
        errors=[
            outputs.errors_file(plan.lognormal(case, kernel), "paper", method)
            for kernel, case, method in UNCERTAIN
        ],
        code=code("uncertainty"),
    output:
        intervals="results/tables/uncertainty.csv",
        rankings="results/tables/rankings.csv",
    log:
        "results/logs/uncertainty.log",
    benchmark:
        "results/benchmarks/uncertainty.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings={
            "curves": UNCERTAIN,
            "seed": config["seed"],
            "parameters": config["lognormal"]["parameters"],
            **config["extensions"]["uncertainty"],
        },
    script:
        "../../scripts/uncertainty.py"


rule enkf:
    input:
        code=code("enkf", "obsproj.methods.mi"),
    output:
        table="results/tables/enkf.csv",
        unconverged="results/unconverged/enkf.csv",
        timings="results/timings/enkf.csv",
    log:
        "results/logs/enkf.log",
    benchmark:
        "results/benchmarks/enkf.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings={"seed": config["seed"], "step": config["extensions"]["enkf"]},
    script:
        "../../scripts/enkf.py"
