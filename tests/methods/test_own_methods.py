"""What a user's method returns is checked, and the built-in ones pass under awkward noise."""

import sys

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import obsproj as op
from obsproj import methods
from obsproj.methods.registry import load_method, method_names

RNG = np.random.default_rng(0)
SIZE = 40
MOMENTS = op.Moments.linear(RNG.standard_normal((SIZE, 3)), op.Gaussian(0, 1))
AXES = np.linalg.qr(RNG.standard_normal((SIZE, SIZE)))[0]


@pytest.fixture
def own(tmp_path, monkeypatch):
    def install(result):
        (tmp_path / "my_own.py").write_text(
            "import numpy as np\n"
            "from obsproj.methods.problem import Basis\n"
            "from obsproj.subspace import normalise\n"
            "def bases(problem, ranks):\n"
            f"    V = np.eye({SIZE}, ranks[0])\n"
            "    W = normalise(V, problem.noise.cov)\n"
            f"    return {result}\n"
        )

    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    yield install
    sys.modules.pop("obsproj.methods.my_own", None)


def conditioned(condition):
    matrix = AXES * np.geomspace(1, 1 / condition, SIZE) @ AXES.T
    return (matrix + matrix.T) / 2


def single_precision_operator():
    matrix = conditioned(1e5).astype(np.float32)
    return LinearOperator(matrix.shape, lambda x: matrix @ x.astype(np.float32), dtype=np.float32)


NOISES = {
    "ill-conditioned": lambda: op.Gaussian(0, conditioned(1e13)),
    "float32": lambda: op.Gaussian(0, conditioned(1e5).astype(np.float32)),
    "float32 operator": lambda: op.Gaussian(0, single_precision_operator()),
    "mixed units": lambda: op.Gaussian(0, np.geomspace(1e-12, 1e12, SIZE)),
    "shared errors": lambda: op.Gaussian(0, op.DiagonalPlusLowRank(1e-12, AXES[:, :3])),
    "estimated": lambda: op.Gaussian.from_samples(np.random.default_rng(1).normal(size=(25, SIZE))),
}


@pytest.mark.parametrize(
    ("result", "complaint"),
    [
        ("[Basis(V)]", r"not normalised.*obsproj\.subspace\.normalise"),
        ("[Basis(W * [1, 1, 1.02])]", "not normalised"),
        ("[Basis(W[:, [0, 1, 1]])]", "not normalised"),
        ("[Basis(W * np.nan)]", "not normalised"),
        ("[Basis(W.T)]", r"shape \(3, 40\)"),
        ("[W]", r"one Basis per rank.*obsproj\.subspace\.normalise"),
        ("Basis(W)", "one Basis per rank"),
        ("None", "one Basis per rank"),
    ],
)
def test_a_wrong_result_is_refused(own, result, complaint):
    own(result)
    with pytest.raises(ValueError, match=f"'my-own' .*{complaint}"):
        op.project(MOMENTS, op.Gaussian(0, conditioned(1e6)), 3, method="my-own")


def test_a_normalised_basis_is_accepted_under_its_hyphenated_name(own):
    own("[Basis(W)]")
    assert op.project(MOMENTS, op.Gaussian(0, 4), 3, method="my-own").basis[0, 0] == 0.5
    with pytest.raises(ValueError, match="write my-own"):
        load_method("my_own")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NOISES)
def test_the_built_in_methods_pass(name):
    noise = NOISES[name]()
    for method in method_names():
        for rank in (2, SIZE):
            assert op.project(MOMENTS, noise, rank, method=method, y=AXES[0]).rank == rank
