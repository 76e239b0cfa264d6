"""Tables with the same columns, one under another."""

from obsproj.paper.pipeline.job import snakemake

from obsproj.paper.tables import read_rows, write_rows

write_rows(snakemake.output[0], (row for path in snakemake.input.tables for row in read_rows(path)))
