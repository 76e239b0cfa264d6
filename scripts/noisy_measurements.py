"""The elliptic measurement at each noise level (figure 14)."""

from obsproj.paper.pipeline.job import snakemake

from obsproj.base.archive import load_tree, save_tree

measured = load_tree(snakemake.input.measurements)
(signal,), (noise,) = measured["signal"], measured["unit_noise"]
levels = snakemake.params.settings["levels"]
save_tree(snakemake.output[0], {str(level): signal + level * noise for level in levels})
