"""How many solves of each kind ran, and how many did not converge."""

from pathlib import Path

from obsproj.base.archive import load_tree
from obsproj.paper.pipeline.job import Job
from obsproj.paper.tables import write_rows


def main(job: Job) -> None:
    rows = []
    for path in map(Path, job.input.errors):
        result = load_tree(path)
        converged, maps = result["bases"]["converged"], result.get("maps", {})
        kinds = ("full_maps", "full_maps_unconverged", "reduced_maps", "reduced_maps_unconverged")
        rows.append(
            {"study": path.parts[-4], "sweep": path.parts[-3], "method": path.stem}
            | {"bases": len(converged), "bases_unconverged": sum(~converged)}
            | {kind: maps.get(kind, 0) for kind in kinds}
        )
    write_rows(job.output[0], rows)
