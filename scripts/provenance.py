"""Record what the results were made with."""

from obsproj.paper.pipeline.job import snakemake

import json

from obsproj.base.archive import save_text

save_text(snakemake.output[0], json.dumps(snakemake.params.settings, indent=2) + "\n")
