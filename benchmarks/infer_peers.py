"""Model runs and CPU seconds on Pantheon's wCDM: `infer`, emcee and, if it is installed, GPry.

    python -m benchmarks.infer_peers [infer] [emcee] [gpry]

The peers are judged on means and widths only, and not on the evidence.
GPry takes about ten minutes, and is no dependency: pip install gpry
"""

import sys
import time
from importlib.util import find_spec

import emcee
import numpy as np
from scipy.optimize import minimize

import obsproj as op
from benchmarks.black_boxes.published import pantheon
from benchmarks.black_boxes.references import dense_log_likelihood, weighted

WALKERS, STEPS = 16, 4000


class CountedLikelihood:
    def __init__(self, case):
        self.calls, self.bounds = 0, np.array([prior.support() for prior in case.prior])
        self._of_rows = dense_log_likelihood(
            lambda rows: np.array([case.forward(x) for x in rows]),
            np.asarray(case.noise.cov),
            case.y,
        )

    def __call__(self, x):
        if np.any(x <= self.bounds[:, 0]) or np.any(x >= self.bounds[:, 1]):
            return -np.inf
        self.calls += 1
        return float(self._of_rows(np.array([x]))[0])


def by_infer(case, seed):
    started = time.process_time()
    fit = op.infer(*case.arguments, rng=seed)
    return fit.runs, time.process_time() - started, fit


def by_emcee(case, seed):
    """From the optimum, and stopped with hindsight where the chain becomes right for good."""
    likelihood, rng, started = (
        CountedLikelihood(case),
        np.random.default_rng(seed),
        time.process_time(),
    )
    centre = likelihood.bounds.mean(axis=1)
    best = minimize(lambda x: -likelihood(x), centre, method="Nelder-Mead").x
    sampler = emcee.EnsembleSampler(WALKERS, len(best), likelihood, moves=emcee.moves.DEMove())
    state = emcee.State(
        best + 1e-2 * rng.standard_normal((WALKERS, len(best))),
        random_state=np.random.RandomState(seed).get_state(),
    )
    reference, right_since = case.reference(), None
    for steps in range(100, STEPS + 1, 100):
        state = sampler.run_mcmc(state, 100)
        chain = sampler.get_chain(discard=steps // 5, flat=True)
        fit = weighted(chain, np.zeros(len(chain)), reference.log_evidence)
        now = likelihood.calls, time.process_time() - started, fit
        right_since = (right_since or now) if reference.accepts(fit) else None
    return right_since or now


def by_gpry(case, seed):
    from gpry import Runner

    likelihood, started = CountedLikelihood(case), time.process_time()
    runner = Runner(
        lambda matter, w0, offset: likelihood(np.array([matter, w0, offset])),
        likelihood.bounds,
        seed=seed,
        verbose=1,
    )
    runner.run()
    if runner.last_mc_samples() is None:
        runner.generate_mc_sample()
    draws = runner.last_mc_samples()
    weights = np.ones(len(draws["X"])) if draws["w"] is None else draws["w"]
    fit = weighted(draws["X"], np.log(weights), case.reference().log_evidence)
    return likelihood.calls, time.process_time() - started, fit


def main(names):
    case = pantheon(evolving=False)
    peers = {"infer": (by_infer, 10), "emcee": (by_emcee, 5), "gpry": (by_gpry, 1)}
    print("| sampler | right | runs: median (range) | CPU seconds | worst mean, width, evidence |")
    print("| --- " * 5 + "|")
    for name in names or [name for name in peers if name != "gpry" or find_spec("gpry")]:
        solve, seeds = peers[name]
        runs, seconds, fits = zip(*(solve(case, seed) for seed in range(seeds)), strict=True)
        worst = np.max([case.reference().misses(fit) for fit in fits], axis=0).round(3)
        print(
            f"| {name} | {sum(map(case.reference().accepts, fits))} of {seeds} "
            f"| {np.median(runs):.0f} ({min(runs)}–{max(runs)}) | {np.median(seconds):.1f} "
            f"| {worst} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
