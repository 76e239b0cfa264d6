"""The time and memory of a forked job, for its benchmark file.

Snakemake measures the process that it started, which only waits for such a job. So the job
measures itself, and its figures replace Snakemake's when the run ends.
"""

import json
import resource
from pathlib import Path

_OF_THE_PROCESS = ("max_rss", "max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load")


def note_usage(ledger: Path, log: str) -> None:
    """Append what this process and its children have used, under the name of the job's `log`."""
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    figures = {
        "max_rss": f"{max(usage.ru_maxrss for usage in usages) / 1024:.2f}",
        "cpu_time": f"{sum(usage.ru_utime + usage.ru_stime for usage in usages):.2f}",
    }
    with ledger.open("a") as file:
        file.write(f"{json.dumps([log, figures])}\n")


def correct_benchmarks(ledger: Path, benchmarks: dict[str, Path]) -> None:
    """`benchmarks` has each job's file, by the name of its log."""
    for line in ledger.read_text().splitlines() if ledger.exists() else []:
        log, figures = json.loads(line)
        path = benchmarks.get(log)
        if path and path.suffix == ".tsv" and path.is_file():
            _replace_columns(path, dict.fromkeys(_OF_THE_PROCESS, "NA") | figures)


def _replace_columns(table: Path, values: dict[str, str]) -> None:
    header, *rows = (line.split("\t") for line in table.read_text().splitlines())
    rows = [[values.get(name, old) for name, old in zip(header, row, strict=True)] for row in rows]
    table.write_text("".join("\t".join(row) + "\n" for row in [header, *rows]))
