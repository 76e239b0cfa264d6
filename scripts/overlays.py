"""Draw each table's curves over the published ones."""

from pathlib import Path

from obsproj.paper.pipeline.job import Job
from obsproj.paper.plots.curves import draw
from obsproj.paper.plots.style import save


def main(job: Job) -> None:
    for index, output in enumerate(job.output):
        inputs = {
            "table": job.input.tables[index],
            "unconverged": job.input.unconverged[index],
            "published": job.settings["published"][index],
        }
        save(draw(Path(output).stem, inputs, layout=job.settings["layouts"][index]), output)
