# Snakemake reads this by itself, and only from beside the Snakefile.
rerun-incomplete: true
# The default starts a linear-programming solver for each choice of jobs.
scheduler: greedy
# So that a large intermediate which comes back unchanged reruns nothing after it.
max-checksum-file-size: 1GB
show-failed-logs: true
