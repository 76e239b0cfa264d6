from .distributions.covariance.blocks import BlockDiagonal as BlockDiagonal
from .distributions.covariance.low_rank import DiagonalPlusLowRank as DiagonalPlusLowRank
from .distributions.divergence import kl_divergence as kl_divergence
from .distributions.gaussian import Gaussian as Gaussian
from .inference.adapt import adapt as adapt
from .inference.infer import infer as infer
from .inference.laplace import laplace as laplace
from .inference.noise import Noise as Noise
from .inference.result import Fit as Fit
from .io.arrays import read_array as read_array
from .io.command import Command as Command
from .moments.moments import Moments as Moments
from .projection.accumulator import Accumulator as Accumulator
from .projection.fitting import posterior as posterior
from .projection.fitting import project as project
from .projection.projection import Projection as Projection
from .projection.transformer import ObservationProjector as ObservationProjector

__version__: str
