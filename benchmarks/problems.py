"""The paper's problems, built as the workflow builds them."""

from importlib import import_module
from pathlib import Path

from obsproj.methods.problem import Problem
from obsproj.moments.spectrum import decompose
from obsproj.paper.pipeline.plan import Plan
from obsproj.paper.pipeline.settings import load_config
from obsproj.paper.streams import stream

ROOT = Path(__file__).parents[1]
PLAN = Plan(load_config(ROOT, {}), ROOT)


def paper_problem(name):
    """The problem that a method is given, and all the measurements."""
    study = PLAN.studies[name]
    module = import_module(study.module)
    model = module.build_model(**study.model)
    noise = module.build_noise(model, **study.noise)
    rng = stream(PLAN.config["seed"], study.stream or name, "measurements")
    y = module.measure(model, noise, rng, **study.measurements["measurements"])["y"]
    moments = module.analytic_moments(model)
    spectrum = decompose(moments, noise.cov)
    return Problem(moments, noise, spectrum, rng, y[0], module.forward_model(model)), y
