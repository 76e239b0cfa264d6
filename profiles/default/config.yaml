# Snakemake reads this by itself, and only from beside the Snakefile.
rerun-incomplete: true
# So that a large intermediate which comes back unchanged reruns nothing after it.
max-checksum-file-size: 1GB
