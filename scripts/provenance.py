"""Record what the results were made with."""

from pathlib import Path

from obsproj.paper.pipeline import provenance
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    results = Path(job.output.provenance).parent
    for file, sections in job.sections.items():
        provenance.confirm_origin(results, Path(file), job.run, sections)
    provenance.write(results, job.run)
