# snakemake --profile workflow/profiles/slurm; docs/cluster.md has the account and the partition.
executor: slurm
jobs: 50
local-cores: 2 # for the trivial rules, which stay on the login node
latency-wait: 60
