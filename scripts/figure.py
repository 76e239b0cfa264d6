"""Draw one figure."""

from obsproj.paper.pipeline.job import snakemake

from importlib import import_module

from obsproj.paper.plots.style import save

draw = import_module(snakemake.params.settings["module"]).draw
figure = draw(snakemake.wildcards[0], dict(snakemake.input.items()))
for path in snakemake.output:
    save(figure, path)
