"""The search for modes: where random starts mislead, from guesses, and in batches."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from curves import NOISE, POSITIVE, TIMES, assert_right, measure, on_grid
from scipy import stats

import obsproj as op
from benchmarks.black_boxes import public, textbook

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
needs_public = pytest.mark.skipif(not public.FOLDER.exists(), reason="the problems are absent")


@pytest.mark.parametrize("seed", range(3))
def test_a_mode_at_the_edge_of_a_plateau_is_found(seed):
    def late_decay(x):
        return x[0] * np.exp(-x[1] * (TIMES + 0.2))

    priors, y = [stats.uniform(0, 5), stats.uniform(0, 300)], measure(late_decay, [2, 0.7], 0.4)
    fit = op.infer(late_decay, priors, op.Gaussian(0, 0.4**2), y, rng=seed)
    assert_right(fit, *on_grid(late_decay, priors, y, [(0, 5), (0, 4)], std=0.4))


@needs_public
def test_a_poor_mode_with_a_plausible_misfit_does_not_end_the_search():
    problem = public.module("posteriordb").load("lotka_volterra")
    priors, noise = list(problem.prior.values())[:6], op.Gaussian(0, 0.5**2)
    with pytest.warns(UserWarning, match="too well"):
        fit = op.infer(lambda x: np.log(problem.forward(x)), priors, noise, np.log(problem.y))
    assert fit.converged and fit.mean[0] == pytest.approx(0.55, abs=0.1)


def test_terms_that_can_swap_places_give_both_mirror_images():
    fit = op.infer(*textbook.CASES["two decays"].arguments)
    assert fit.converged and fit.modes == pytest.approx([0.5, 0.5], abs=0.03)


def test_a_minor_mode_at_a_bound_of_the_prior_gets_its_weight():
    def square(x):
        return x[0] ** 2 * TIMES + x[1]

    y = measure(square, [1, 0.5])
    priors = [stats.uniform(-1.0, 3), stats.norm()]  # which cuts the mode at -1 short
    with pytest.warns(UserWarning, match="presses"):
        fit = op.infer(square, priors, NOISE, y)
    assert len(fit.modes) == 2
    assert_right(fit, *on_grid(square, priors, y, [(-1.0, 1.1), (0.3, 0.7)], nodes=700))


def test_from_a_guess_other_modes_are_not_sought_and_the_result_says_so():
    def square(x):
        return x[0] ** 2 * TIMES + x[1]

    priors, y = {"slope": stats.norm(0.3, 1), "level": stats.norm()}, measure(square, [1, 0.5])
    fit = op.infer(square, priors, NOISE, y, starts=[{"level": 0.4, "slope": -0.9}])
    assert_right(fit, *on_grid(square, priors.values(), y, [(-1.1, -0.9), (0.3, 0.7)]))
    assert "other modes were not sought" in fit.stop_reason

    both = op.infer(square, priors, NOISE, y, starts=[[-0.9, 0.4], [1.2, 0]])
    assert_right(both, *on_grid(square, priors.values(), y, [(-1.1, 1.1), (0.3, 0.7)], nodes=500))


def test_a_guess_that_is_a_tenth_off_saves_the_search():
    guess = np.array([1.1, 0.9, 0.8, 1.3]) * [1.1, 0.9, 1.1, 0.9]
    fit = op.infer(*textbook.CASES["predation"].arguments, starts=[guess])
    assert fit.converged and fit.runs <= 150 and fit.p_value > 0.01


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"starts": [[-1.0, 1.0]]}, "prior"),
        ({"starts": [[1.0, 1.0, 1.0]]}, "starts"),
        ({"starts": []}, "starts"),
        ({"batch": 0}, "batch"),
        ({"batch": 2.5}, "batch"),
    ],
)
def test_bad_options_are_refused_before_the_model_runs(options, complaint):
    calls = []
    with pytest.raises(ValueError, match=complaint):
        op.infer(calls.append, POSITIVE, NOISE, TIMES, **options)
    assert not calls


def test_large_batches_are_few_and_the_workers_change_nothing():
    case, fits = textbook.CASES["ripple"], []
    for workers in (1, 5):
        with ThreadPoolExecutor(workers) as executor:
            fits.append(op.infer(*case.arguments, executor=executor, batch=32))
    assert np.array_equal(fits[0].samples, fits[1].samples)
    assert fits[0].runs / 32 <= fits[0].batches <= 15
    serial = op.infer(*case.arguments)
    assert serial.batches == serial.runs
    assert_right(fits[0], serial.mean, serial.std, serial.log_evidence)


def test_a_linear_model_with_many_parameters_is_checked_like_any_other():
    case = textbook.linear(75)
    fit = op.infer(*case.arguments)
    assert fit.converged and case.reference().accepts(fit)
