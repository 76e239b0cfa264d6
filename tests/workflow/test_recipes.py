"""The manual's recipes, followed to the letter."""

import re

import pytest

from obsproj.paper.tables import read_curves
from tests.workflow.project import ROOT, rules_of

# As a user would have written it from the manual of the first release.
FIRST_RELEASE_METHOD = """
    import numpy as np

    from obsproj.methods.problem import nested_bases
    from obsproj.subspace import normalise

    from ._my_helper import leading

    NEEDS_MEASUREMENT = True

    def bases(problem, ranks):
        directions = np.column_stack([problem.y, leading(problem, max(ranks) - 1)])
        return nested_bases(normalise(directions, problem.noise.cov), problem, ranks)
    """


def test_a_method_two_figures_and_a_study_are_added_from_the_manual(fresh):
    page = (ROOT / "docs/adding.md").read_text()
    for path, text in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        (fresh.folder / path).parent.mkdir(exist_ok=True)
        with (fresh.folder / path).open("a") as file:
            file.write(text)
    figures = re.findall(r"^snakemake (\S+)", page, re.MULTILINE)
    assert len(figures) == 4
    fresh.snakemake(*figures, "-c2", "--configfile", "mine.yaml")

    assert all((fresh.folder / figure).exists() for figure in figures)
    curves = read_curves(fresh.folder / "results/tables/fig03.csv")
    assert (curves["ekl", "LOUDEST"][1] > curves["ekl", "MI"][1]).all()
    rod = read_curves(fresh.folder / "results/tables/rod.csv")
    assert (rod["ekl", "PCA-A"][1] > rod["ekl", "MI"][1]).all()


def test_the_first_releases_recipe_for_a_method_still_works(fresh):
    fresh.write("src/obsproj/methods/my_idea.py", FIRST_RELEASE_METHOD)
    helper = "src/obsproj/methods/_my_helper.py"
    fresh.write(helper, "def leading(problem, r):\n    return problem.spectrum.directions[:, :r]\n")
    config = {"regression": {"small": {"methods": ["my-idea"], "ranks": [5, 31]}}}
    fresh.run("results/tables/fig02.csv", config=config)
    _, divergences = read_curves(fresh.folder / "results/tables/fig02.csv")["kl", "MY-IDEA"]
    assert divergences[0] > 1
    assert divergences[1] == pytest.approx(0, abs=1e-8)
    with fresh.edited(helper):
        planned = fresh.planned("results/tables/fig02.csv", config=config)
    assert rules_of(planned) == {"basis", "gaussian_errors", "table"}
