import pytest
import yaml

from obsproj.paper.comparison.departures import departures
from obsproj.paper.pipeline.settings import load_config, make_plan
from tests.workflow.project import ROOT


def nested(key, value):
    for name in reversed(key.split(".")):
        value = {name: value}
    return value


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("seed", -1),
        ("lognormal.kernel", "matern"),
        ("lognormal.methods", ["mi", "descent"]),
        ("lognormal.weak.ranks", [1, 60, 2001]),
        ("lognormal.weak.field_rank", 61),
        ("lognormal.moments.estimator", "polynomial-chaos"),
        ("lognormal.strong.noise_std", float("nan")),
        ("elliptic.noise_levels", [0.1, 0]),
        ("elliptic.clusters.least", 200),
        ("regression.noise", 3),
        ("regression.small.observations", 600),
        ("extensions.adapted.samples", 50),
        ("problems", ["absent.yaml"]),
        ("output_folder", "runs/{a}"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(key, value):
    with pytest.raises(ValueError, match=key):
        load_config(ROOT, nested(key, value))


def test_a_misspelt_key_stops_the_run_before_any_job(fresh):
    output = fresh.run(config={"elliptic": {"noise_level": 0.1}}, succeeds=False)
    assert "config key elliptic" in output
    assert "'noise_level'" in output
    assert not (fresh.folder / "results").exists()


def test_a_key_deleted_from_the_defaults_is_named(fresh, monkeypatch):
    monkeypatch.chdir(fresh.folder)
    file = fresh.folder / "config/config.yaml"
    file.write_text(file.read_text().replace("    field_rank: 60\n", ""))
    with pytest.raises(ValueError, match=r"lognormal\.weak.*field_rank"):
        load_config(fresh.folder, {})


def test_numbers_that_snakemake_reads_as_text():
    config = load_config(ROOT, yaml.safe_load("{elliptic: {noise_levels: [1e-2], cells: '8'}}"))
    assert (config["elliptic"]["noise_levels"], config["elliptic"]["cells"]) == ([0.01], 8)


def test_the_default_config_is_the_papers():
    config = load_config(ROOT, {})
    assert [
        key for number in range(1, 17) for key in departures(config, ROOT, f"fig{number}")
    ] == []


def test_the_conda_environment_has_the_pinned_requirements():
    pinned = (ROOT / "envs/requirements.txt").read_text().splitlines()
    conda = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())
    assert conda["dependencies"][-1]["pip"] == [line for line in pinned if not line.startswith("#")]


def test_underscores_in_a_methods_name_are_corrected():
    with pytest.raises(ValueError, match=r"regression\.small\.methods.*write pca-yn"):
        load_config(ROOT, nested("regression.small.methods", ["pca_yn"]))


def test_a_misspelt_quantity_lists_the_choices():
    plan = make_plan(load_config(ROOT, {}), ROOT)
    with pytest.raises(ValueError, match="'entrpy'; choose from kl, ekl, entropy, information"):
        plan.compare("regression-small", "paper", "entrpy")
