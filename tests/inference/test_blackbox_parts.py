"""The parts of `infer`, each against a dense formula."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from obsproj.inference.blackbox.kriging import Kernel, Kriging
from obsproj.inference.blackbox.mixture import Mixture
from obsproj.inference.blackbox.sampler import Sampler

RNG = np.random.default_rng(0)
INPUTS = RNG.standard_normal((25, 2))
OUTPUTS = np.column_stack([np.sin(INPUTS.sum(axis=1)), INPUTS[:, 0] ** 2])
TOLERANCES = RNG.uniform(0, 0.1, 25)
LOGS = np.log([1.5, 2.5, 3.0, 0.05])


def kriging(logs=LOGS, rows=slice(None)):
    return Kriging(INPUTS[rows], OUTPUTS[rows], TOLERANCES[rows], Kernel.from_logs(logs))


def test_kriging_is_a_gaussian_process_with_a_vague_linear_part():
    def covariance(left, right):
        squares = np.square((left[:, None] - right) / [1.5, 2.5]).sum(axis=2)
        return 9 / (1 + squares) + 1e6 * (1 + left @ right.T)

    points = np.array([[0.1, 0.2], [3, -2]])
    cross = covariance(INPUTS, points)
    gain = np.linalg.solve(covariance(INPUTS, INPUTS) + np.diag(TOLERANCES**2 + 0.05**2), cross).T
    remaining = covariance(points, points) - gain @ cross
    means, deviations = kriging().predict(points)
    assert means == pytest.approx(gain @ OUTPUTS, abs=1e-4)
    assert deviations**2 == pytest.approx(remaining.diagonal(), rel=1e-3)
    assert kriging().error_covariance(points) == pytest.approx(remaining, abs=1e-4)


def test_held_out_errors_are_those_of_refitting():
    refitted = [kriging(rows=np.arange(25) != run).mean(INPUTS[[run]])[0] for run in range(25)]
    assert kriging().held_out_errors() == pytest.approx(OUTPUTS - refitted)


def test_the_kernels_gradient_is_that_of_its_cost():
    differences = approx_fprime(LOGS, lambda logs: kriging(logs).cost_and_gradient()[0], 1e-6)
    assert kriging().cost_and_gradient()[1] == pytest.approx(differences, rel=1e-3)


def test_a_mixture_has_the_density_of_its_student_components():
    means, roots = np.array([[0.0, 1], [2, 0]]), np.array([[[1, 0], [0.5, 2]], np.eye(2)])
    parts = [
        stats.multivariate_t(mean, root @ root.T, df=8).pdf(INPUTS)
        for mean, root in zip(means, roots, strict=True)
    ]
    mixture = Mixture(np.array([0.3, 0.7]), means, roots)
    assert np.exp(mixture.log_density(INPUTS)) == pytest.approx(0.3 * parts[0] + 0.7 * parts[1])


def adapted_to_a_parabola(width):
    def outputs(white):
        return (white[:, [1]] - 0.3 * white[:, [0]] ** 2) / width

    surrogate = SimpleNamespace(
        size=2,
        rank=1,
        outputs=outputs,
        slopes=lambda white: (
            np.column_stack([-0.6 * white[:, 0], white[:, 0] ** 0])[..., None] / width
        ),
        sharpness=lambda white: np.ones(len(white)),
        boundary=None,
        log_likelihood=lambda white: -0.5 * outputs(white)[:, 0] ** 2,
    )
    sampler = Sampler(2, np.random.default_rng(0))
    sampler.aim_at(surrogate, [SimpleNamespace(white=np.zeros(2), factor=np.diag([1, width]))])
    sampler.adapt(most_refits=15)
    return sampler


def test_the_sampler_owns_up_to_a_ridge_too_thin_for_it():
    assert not adapted_to_a_parabola(1e-6).is_settled


@pytest.mark.parametrize("width", [0.05, 3e-3])
def test_the_sampler_follows_a_thin_parabola_beyond_its_first_gaussian(width):
    sampler = adapted_to_a_parabola(width)
    draws = sampler.enlarge(10_000)
    white = draws.equally_weighted(10_000, np.random.default_rng(1))

    # The second parameter integrates out.
    x = np.linspace(-6, 6, 2001)
    density = stats.norm.pdf(x) * stats.norm(0, np.hypot(1, width)).pdf(0.3 * x**2)
    evidence = np.trapezoid(density, x) * width * np.sqrt(2 * np.pi)
    assert sampler.is_settled
    assert draws.log_evidence == pytest.approx(np.log(evidence), abs=0.03)
    for power in (2, 4):
        assert np.mean(white[:, 0] ** power) == pytest.approx(
            np.average(x**power, weights=density), rel=0.05
        )
