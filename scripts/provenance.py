"""Record what the results were made with."""

from pathlib import Path

from obsproj.paper.pipeline import provenance
from obsproj.paper.pipeline.job import Job
from obsproj.paper.pipeline.records import Records


def main(job: Job) -> None:
    provenance.write(Records(Path(job.output.provenance).parent, Path()), job.run)
