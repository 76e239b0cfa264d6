"""The new runs that `infer` makes when it has earlier ones, beside those of a cold fit.

    python -m benchmarks.infer_reuse

Each model has four parameters. A fit counts as right if it has converged and agrees with the cold
fit of the same problem, whose own accuracy `infer_search` measures.
"""

import shutil
import tempfile
import warnings

import numpy as np
from scipy import stats

import obsproj as op
from benchmarks.black_boxes import textbook
from benchmarks.black_boxes.references import Reference

MODELS, SEEDS = ("ripple", "predation", "growth curve"), range(3)


def changes(case, seed):
    """For each kind of change, the arguments of `infer` that differ."""
    rng, std, size = np.random.default_rng(seed), float(np.max(case.noise.std)), len(case.y)
    draws = np.column_stack([prior.rvs(5000, random_state=rng) for prior in case.prior])
    outputs = case.forward(draws)
    return {
        "nothing": {},
        "the seed": {"rng": seed + 100},
        "one observation corrected": {"y": case.y + 2 * std * (np.arange(size) == 7)},
        "one observation missing": {"y": np.where(np.arange(size) == 7, np.nan, case.y)},
        "the noise a fifth larger": {"noise": op.Gaussian(0, (1.2 * std) ** 2)},
        "the noise's level unknown": {"noise": op.Noise("normal", std=stats.loguniform(1e-3, 3))},
        "Student noise": {"noise": op.Noise("student", scale=stats.loguniform(1e-3, 3), dof=4)},
        "one prior a tenth wider": {"prior": [wider(case.prior[0]), *case.prior[1:]]},
        "data from other parameters": {"y": outputs[-1] + std * rng.standard_normal(size)},
        "no store, 300 known draws": {"known": (draws[:300], outputs[:300])},
        "no store, 4,000 known draws": {"known": (draws[:4000], outputs[:4000])},
    }


def wider(prior):
    """A log-normal's one argument, and a uniform's last, is its width."""
    return prior.dist(*prior.args[:-1], 1.1 * prior.args[-1])


def fits(case, seed):
    """After each change, the cold fit and the one that has earlier runs."""
    first = {"forward": case.forward, "prior": case.prior, "noise": case.noise, "y": case.y}
    first["rng"] = seed
    with tempfile.TemporaryDirectory() as folder:
        original = op.infer(**first, store=f"{folder}/first")
        for number, (kind, change) in enumerate(changes(case, seed).items()):
            if "known" in change:
                yield kind, original, op.infer(**first, **change)
            else:
                store = shutil.copytree(f"{folder}/first", f"{folder}/{number}")
                cold = op.infer(**first | change) if change else original
                yield kind, cold, op.infer(**first | change, store=store)


def main():
    results = {}
    for model in MODELS:
        for seed in SEEDS:
            for kind, cold, warm in fits(textbook.CASES[model], seed):
                is_right = Reference(cold.mean, cold.std, cold.log_evidence).accepts(warm)
                row = warm.runs, cold.runs, warm.converged, is_right
                results.setdefault(kind, {}).setdefault(model, []).append(row)
    print(f"| change | {' | '.join(MODELS)} | right | converged but wrong |")
    print("| --- " * (len(MODELS) + 3) + "|")
    for kind, by_model in results.items():
        warm, cold, converged, right = np.transpose(list(by_model.values()), (2, 0, 1))
        runs = [
            f"{w.min()}–{w.max()} ({np.median(c):.0f})" for w, c in zip(warm, cold, strict=True)
        ]
        print(
            f"| {kind} | {' | '.join(runs)} | {np.sum(converged * right)} of {right.size} "
            f"| {np.sum(converged * (1 - right))} |"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
