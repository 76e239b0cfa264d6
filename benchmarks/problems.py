"""The paper's problems, built as the workflow builds them."""

from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

from obsproj.paper.pipeline.settings import load_config, make_plan
from obsproj.paper.streams import stream

ROOT = Path(__file__).parents[1]
PLAN = make_plan(load_config(ROOT, {}), ROOT)


def paper_problem(name):
    """Its `forward`, `moments`, `prior` and `noise`, and `y` with one measurement per row."""
    study = PLAN.studies[name]
    module = import_module(study.module)
    model = module.build_model(**study.model)
    noise = module.build_noise(model, **study.noise)
    rng = stream(PLAN.config["seed"], study.stream or name, "measurements")
    y = module.measure(model, noise, rng, **study.measurements["measurements"])["y"]
    moments, forward = module.analytic_moments(model), module.forward_model(model)
    return SimpleNamespace(forward=forward, moments=moments, prior=moments.prior, noise=noise, y=y)
