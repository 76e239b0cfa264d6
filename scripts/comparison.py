"""Compare every table with the published values."""

from pathlib import Path

from obsproj.base.archive import save_text
from obsproj.paper.comparison.behaviour import check_behaviour
from obsproj.paper.comparison.grades import compare_points
from obsproj.paper.comparison.summary import html_page, page, summarise
from obsproj.paper.pipeline.job import Job
from obsproj.paper.tables import read_curves, read_rows, write_rows


def main(job: Job) -> None:
    files, changed = job.input, job.settings["changed"]
    tables = {
        Path(ours).stem: (ours, theirs)
        for ours, theirs in zip(files.tables, job.settings["published"], strict=True)
    }
    summary, all_points, all_checks = [], [], []
    for number in range(1, 17):
        name, points, checks = f"fig{number:02}", [], []
        if name in tables:
            ours, published = map(read_curves, tables[name])
            points = list(compare_points(number, ours, published, job.settings["selected"][name]))
            if not changed[name]:
                checks = check_behaviour(number, ours, published)
        summary.append(summarise(number, points, checks, changed.get(name, [])))
        all_points += [
            {"figure": number, **vars(point), "agrees": point.agrees} for point in points
        ]
        all_checks += [{"figure": number, **c._asdict(), "holds": c.holds} for c in checks]

    solvers = read_rows(files.solvers)
    sections = {
        "Figures": summary,
        "Points outside their band": [
            point
            for point in all_points
            if not (point["agrees"] or changed[f"fig{point['figure']:02}"])
        ],
        "Behaviour of figures 15 and 16": all_checks,
        "Modes found from random starts": read_rows(files.modes),
        "Solves": solvers,
    }
    write_rows(job.output.summary, summary)
    write_rows(job.output.points, all_points)
    save_text(job.output.page, page(sections, list(tables)))
    save_text(job.output.html, html_page(sections))
