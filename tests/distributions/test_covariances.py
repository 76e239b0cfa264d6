import tracemalloc

import numpy as np
import pytest
from reference import LinearProblem, assert_gaussian, random_covariance
from scipy import sparse
from scipy.fft import dct, idct
from scipy.linalg import block_diag
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import obsproj as op
from obsproj.distributions.covariance import base
from obsproj.distributions.covariance.restore import covariance_from_tree
from obsproj.moments.moments import plain_sample_moments

SIZE = 24


def banded(size):
    return sparse.diags_array([0.3, 1.0, 0.3], offsets=[-1, 0, 1], shape=(size, size))


def with_solve(matrix):
    operator = aslinearoperator(matrix)
    operator.solve = lambda x: np.linalg.solve(matrix, x)
    return operator


def forms():
    rng = np.random.default_rng(1)
    matrix, variances = random_covariance(SIZE, rng), rng.uniform(0.5, 2, SIZE)
    factor, order = rng.standard_normal((SIZE, 3)), rng.permutation(SIZE)
    scattered = banded(SIZE).toarray()[np.ix_(order, order)]
    blocks = [matrix[:10, :10], variances[:8], banded(6)]
    return {
        "scalar": (0.7, 0.7 * np.eye(SIZE)),
        "diagonal": (variances, np.diag(variances)),
        "dense": (matrix, matrix),
        "banded": (banded(SIZE), banded(SIZE).toarray()),
        "sparse": (sparse.csr_matrix(scattered), scattered),
        "blocks": (
            op.BlockDiagonal(blocks),
            block_diag(blocks[0], np.diag(blocks[1]), blocks[2].toarray()),
        ),
        "low rank": (
            op.DiagonalPlusLowRank(variances, factor),
            np.diag(variances) + factor @ factor.T,
        ),
        "operator": (aslinearoperator(matrix), matrix),
        "operator with solve": (with_solve(matrix), matrix),
    }


@pytest.mark.parametrize("name", forms())
def test_each_form_acts_as_its_dense_matrix(name):
    form, matrix = forms()[name]
    cov, kept = op.Gaussian(np.zeros(SIZE), form).cov, np.array([0, 3, 4, 20, 23])
    for x in (np.arange(SIZE) - 3.0, np.random.default_rng(0).standard_normal((SIZE, 3))):
        np.testing.assert_allclose(cov @ x, matrix @ x, atol=1e-12)
        np.testing.assert_allclose(cov.solve(x), np.linalg.solve(matrix, x), atol=1e-9)
    np.testing.assert_allclose(cov, matrix, atol=1e-12)
    np.testing.assert_allclose(cov.std() ** 2, matrix.diagonal())
    np.testing.assert_allclose(cov.restrict(kept), matrix[np.ix_(kept, kept)], atol=1e-12)


@pytest.mark.parametrize("name", ["diagonal", "dense", "banded", "blocks", "low rank"])
def test_a_whitening_is_half_a_solve(name):
    form, matrix = forms()[name]
    whitening, identity = op.Gaussian(np.zeros(SIZE), form).cov.whitening(), np.eye(SIZE)
    root = whitening.apply(identity)
    np.testing.assert_allclose(root @ matrix @ root.T, np.eye(SIZE), atol=1e-10)
    np.testing.assert_allclose(whitening.adjoint(identity), root.T, atol=1e-12)
    np.testing.assert_allclose(whitening.apply(identity[3]), root[:, 3], atol=1e-12)
    np.testing.assert_array_equal(identity, np.eye(SIZE))
    assert whitening.adjoint(identity[:, :0]).shape == (SIZE, 0)


@pytest.mark.parametrize("method", ["mi", "kld", "ekld", "pca-a", "pca-y", "pca-yn"])
@pytest.mark.parametrize("name", forms())
def test_each_form_gives_the_dense_projection(name, method):
    problem, x = LinearProblem.random(q=3), np.random.default_rng(2).standard_normal((12, 3))
    sampled = plain_sample_moments(x, np.tanh(0.5 * x @ problem.design.T))
    for moments in (problem.moments, sampled):
        structured, dense = (
            op.project(moments, op.Gaussian(0, cov), 2, method=method, y=problem.y)
            for cov in forms()[name]
        )
        assert structured.converged
        assert_gaussian(structured.posterior(problem.y), dense.posterior(problem.y), 1e-5)


@pytest.mark.parametrize("shared", [1, 1e2, 1e5, 1e8])
def test_an_offset_is_known_as_well_as_the_error_that_all_share(shared):
    noise = op.Gaussian(0, op.DiagonalPlusLowRank(1, np.full(500, shared)))
    moments = op.Moments.linear(np.ones((500, 1)), op.Gaussian(0, shared**2))
    variance = 1 / (shared**-2 + 1 / (shared**2 + 1 / 500))
    found = op.posterior(moments, noise, np.zeros(500)).std
    np.testing.assert_allclose(found, np.sqrt(variance), rtol=1e-11)


def test_many_small_blocks():
    blocks, x = stack_of(2), np.arange(600.0)
    np.testing.assert_allclose(
        op.BlockDiagonal(blocks).solve(x), np.linalg.solve(block_diag(*blocks), x)
    )


def stack_of(size):
    return np.array([random_covariance(size, np.random.default_rng(seed)) for seed in range(300)])


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("given_as", [np.array, list, np.float32], ids=["array", "list", "single"])
def test_many_small_blocks_act_as_their_dense_matrix(size, given_as, tmp_path):
    stack = stack_of(size).astype(np.float32).astype(float)
    given, matrix = given_as(stack), block_diag(*stack)
    cov, x = op.BlockDiagonal(given), np.random.default_rng(0).standard_normal((300 * size, 120))
    given[0][:] = np.nan  # the covariance must have its own copy
    for operand in (x, x[:, 0], np.asfortranarray(x[:, :3])):
        np.testing.assert_allclose(cov.solve(operand), np.linalg.solve(matrix, operand), atol=1e-9)
        np.testing.assert_allclose(cov @ operand, matrix @ operand, atol=1e-12)
    np.testing.assert_allclose(cov.colour(x), np.linalg.cholesky(matrix) @ x, atol=1e-12)
    np.testing.assert_allclose(cov.std() ** 2, matrix.diagonal())
    assert cov.log_determinant() == pytest.approx(np.linalg.slogdet(matrix)[1])
    kept = np.arange(0, 300 * size, 3)
    np.testing.assert_allclose(cov.restrict(kept), matrix[np.ix_(kept, kept)])

    moments, y = op.Moments.linear(x[:, :3], op.Gaussian(0, 1)), x[:, 3].copy()
    op.project(moments, op.Gaussian(0, cov)).save(tmp_path / "saved.npz")
    expected = op.posterior(moments, op.Gaussian(0, matrix), y)
    assert_gaussian(op.Projection.load(tmp_path / "saved.npz").posterior(y), expected, 1e-9)
    np.testing.assert_allclose(covariance_from_tree(cov.to_tree()), matrix)


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ([[1, 0.5], [0.2, 1]], r"not symmetric: entries \(14, 15\)"),
        ([[1, 2], [2, 1]], "not positive definite"),
        ([[1, 1], [1, 1 + 1e-15]], "not positive definite"),
        ([[1, 0], [0, -1]], "variance at index 15"),
        ([[1, np.nan], [np.nan, 1]], "NaN"),
    ],
)
def test_one_bad_block_among_many_is_named(block, complaint):
    stack = stack_of(2)
    stack[7] = block
    with pytest.raises(ValueError, match=complaint):
        op.BlockDiagonal(stack)


@pytest.mark.parametrize("count", [2, 300])
def test_blocks_refuse_an_operand_of_another_size(count):
    with pytest.raises(ValueError, match="1200 rows"):
        op.BlockDiagonal(stack_of(2)[:count]) @ np.ones(1200)


def test_an_infinite_variance_among_many_blocks_is_ignored():
    stack = stack_of(2)
    stack[7] = np.diag([np.inf, 4])
    np.testing.assert_allclose(op.BlockDiagonal(stack).solve(np.ones(600))[14:16], [0, 0.25])


@pytest.mark.parametrize("method", ["mi", "kld", "ekld"])
def test_structured_noise_needs_no_square_array(method):
    size, rng = 40_000, np.random.default_rng(0)
    moments = op.Moments.linear(rng.standard_normal((size, 4)), op.Gaussian(0, 1))
    op.project(moments, op.Gaussian(0, 1), 2, method="ekld")  # imports are not to be counted
    tracemalloc.start()
    op.project(moments, op.Gaussian(0, banded(size)), 2, method=method, y=rng.standard_normal(size))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * 8 * size


def test_a_dense_method_refuses_before_it_allocates():
    moments = op.Moments.linear(np.ones((100_000, 1)), op.Gaussian(0, 1))
    with pytest.raises(ValueError, match=r"'pca-y' needs a dense 100000 × 100000 .* 'mi'"):
        op.project(moments, op.Gaussian(0, banded(100_000)), 1, method="pca-y")
    with pytest.raises(ValueError, match=r"dense .* structured"):
        op.Gaussian(0, np.broadcast_to(1.0, (100_000, 100_000)))


def test_conjugate_gradients_fail_clearly():
    spread = np.logspace(0, -14, 3000)
    operator = LinearOperator(
        (3000, 3000),
        lambda x: idct(spread * dct(x.ravel(), norm="ortho"), norm="ortho"),
        dtype=float,
    )
    moments = op.Moments.linear(np.random.default_rng(0).standard_normal(3000), op.Gaussian(0, 1))
    with pytest.raises(ValueError, match="conjugate gradients did not converge"):
        op.project(moments, op.Gaussian(0, operator))


@pytest.mark.parametrize("wrap", [aslinearoperator, with_solve])
def test_an_operator_may_mix_units(wrap):
    problem, units = LinearProblem.random(), np.logspace(-10, 10, SIZE)
    noise = op.Gaussian(
        units * problem.noise_mean, wrap(np.outer(units, units) * problem.noise_cov)
    )
    projection = op.project(
        op.Moments.linear(units[:, None] * problem.design, problem.prior), noise, 9
    )
    assert_gaussian(projection.posterior(units * problem.y), problem.posterior(), 1e-7)


def test_a_huge_shared_error_marginalises_an_offset():
    noise = op.Gaussian(0, op.DiagonalPlusLowRank(0.1, np.full(40, 1e7)))
    posterior = op.posterior(
        op.Moments.linear(np.ones(40), op.Gaussian(0, 1e14)), noise, np.ones(40)
    )
    assert posterior.std == pytest.approx(1e7 / np.sqrt(2))


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 2], [2, 1]], "indefinite"),
        ([[1, 1], [1, 1]], "singular"),
        ([[1, 0], [0, 0]], "singular"),
        ([[1, 0], [0, -1]], "indefinite"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1, np.nan], [np.nan, 1]], "NaN"),
        ([[1, 0, 0], [0, 1, 0]], "square"),
    ],
)
def test_bad_matrices_are_named(convert, matrix, cause):
    with pytest.raises(ValueError, match=f"cov.*{cause}") as caught:
        op.Gaussian(0, convert(matrix))
    assert caught.type is ValueError


@pytest.mark.parametrize("seed", range(30))
def test_a_singular_matrix_is_refused_even_if_round_off_lets_cholesky_through(seed):
    factor = np.random.default_rng(seed).standard_normal((20, 19))
    with pytest.raises(ValueError, match="singular"):
        op.Gaussian(0, factor @ factor.T)


def test_an_indefinite_scattered_matrix_is_refused():
    matrix = sparse.eye_array(50, format="lil")
    matrix[0, 49] = matrix[49, 0] = 2
    with pytest.raises(ValueError, match="indefinite"):
        op.Gaussian(0, matrix)


@pytest.mark.parametrize("small", [0, 500])
@pytest.mark.parametrize("name", forms())
def test_each_form_has_a_root_a_determinant_and_any_order(name, small, monkeypatch):
    monkeypatch.setattr(base, "_MOST_ROWS_OF_SMALL_ROOT", small)
    form, matrix = forms()[name]
    order = np.random.default_rng(0).permutation(SIZE)
    given = op.Gaussian(np.zeros(SIZE), form).cov
    for cov, want in ((given, matrix), (given.reorder(order), matrix[np.ix_(order, order)])):
        root, kept = cov.colour(np.eye(SIZE)), np.array([0, 3, 4, 20, 23])
        np.testing.assert_allclose(root @ root.T, want, atol=1e-5)
        np.testing.assert_allclose(cov.solve(want), np.eye(SIZE), atol=1e-8)
        np.testing.assert_allclose(cov.restrict(kept), want[np.ix_(kept, kept)], atol=1e-12)
        assert cov.log_determinant() == pytest.approx(np.linalg.slogdet(want)[1])


def test_infinite_variances_follow_their_entries_into_any_order():
    matrix = np.array([[2, 0, 1, 0], [0, np.inf, 0, 0], [1, 0, 3, 0], [0, 0, 0, 4]])
    order = np.array([1, 3, 0, 2])
    reordered = op.Gaussian(0, matrix).cov.reorder(order)
    np.testing.assert_allclose(reordered, matrix[np.ix_(order, order)])
