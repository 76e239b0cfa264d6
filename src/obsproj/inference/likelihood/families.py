"""The families of noise. To add one, write a subclass of `Family` and list it in `FAMILIES`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from obsproj.base.types import Array, Indices, Mask
from obsproj.distributions.gaussian import Gaussian
from obsproj.inference.likelihood import links

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_LARGEST_MEAN, _MINUTE = 1e18, 1e-6
# The decades that y must span for a logarithm to pay: under relative noise, and under a user's
# likelihood, whose noise may not grow with y.
_DECADES_IF_RELATIVE, _DECADES_IF_UNKNOWN = 2, 4
_FARTHEST = 1e6  # times the difference of neighbours, from the median
CANNOT_DRAW = (
    "noise cannot be drawn from your own likelihood, which only scores outputs and is not saved "
    "with a fit; pass noisy=False, and add the noise yourself"
)
# Whether each value is at fault, and what the fault is.
Faults = Iterator[tuple[Mask, str]]


class Argument(NamedTuple):
    """The range of an argument. With no `default` it must be given."""

    low: float = 0.0
    high: float = np.inf
    default: float | None = None


class Family(ABC):
    """The distribution of y, given the outputs.

    `y` has the n measured values, and `places` their positions among all those of the data set.
    Outputs come as m rows of n. Each argument broadcasts against them.
    """

    name: ClassVar[str]
    arguments: ClassVar[dict[str, Argument]] = {}
    link: links.Link = links.IDENTITY

    def __init__(self, y: Array, places: Indices) -> None:
        self.y, self.places = y, places

    @abstractmethod
    def log_density(self, outputs: Array, *args: Any, **values: Any) -> Array:
        """Of y under each row, with every constant."""

    @abstractmethod
    def draw(self, outputs: Array, rng: np.random.Generator, *args: Any, **values: Any) -> Array:
        """A measurement for each row."""

    def faults(self, **known: Any) -> Faults:
        """What makes y impossible, whatever the outputs are."""
        return iter(())

    def is_unexpected(self, output: Array, chance: float, **known: Any) -> Mask:
        """Where `output` gives a count no more than about this `chance`."""
        return np.zeros(len(self.y), dtype=bool)

    def best_link(self, output: Array, **known: Any) -> links.Link:
        """The one to interpolate by, for this y and a model that gave this `output`."""
        return self.link

    def guess(self, **known: Any) -> tuple[Array, Array | float]:
        """Linked outputs that would fit y, and about how precisely. Only effort depends on it."""
        linked = self.link.apply(self.y)
        level, middle = rough_level(linked), np.median(linked)
        # Outputs are held as their differences from the guess, to some seven digits of the largest
        # in units of its level. So an outlier, such as a fill value of 1e37, is toned down.
        linked = np.clip(linked, middle - _FARTHEST * level, middle + _FARTHEST * level)
        return linked, np.maximum(level, np.abs(linked - middle) / np.sqrt(_FARTHEST))


class Normal(Family):
    name = "normal"
    arguments: ClassVar = {
        "std": Argument(default=0),
        "relative": Argument(default=0),
        "autocorrelation": Argument(-1, 1, default=0),
    }

    def log_density(self, outputs: Array, std: Any, relative: Any, autocorrelation: Any) -> Array:
        variances = np.square(std) + np.square(relative * outputs)
        errors = (self.y - outputs) / np.sqrt(variances)
        logs = np.log(variances)
        if np.any(autocorrelation):
            carried = self._carried(autocorrelation)
            errors[:, 1:] = (errors[:, 1:] - carried * errors[:, :-1]) / np.sqrt(1 - carried**2)
            logs[:, 1:] += np.log1p(-(carried**2))
        return -0.5 * (np.square(errors) + logs).sum(axis=1) - len(self.y) * LOG_ROOT_TWO_PI

    def draw(
        self,
        outputs: Array,
        rng: np.random.Generator,
        std: Any,
        relative: Any,
        autocorrelation: Any,
    ) -> Array:
        errors = rng.standard_normal(outputs.shape)
        if np.any(autocorrelation):
            for now, carried in enumerate(self._carried(autocorrelation).T, 1):
                fresh = np.sqrt(1 - carried**2) * errors[:, now]
                errors[:, now] = carried * errors[:, now - 1] + fresh
        return outputs + np.hypot(std, relative * outputs) * errors

    def faults(self, **known: Any) -> Faults:
        has_no_std = known.get("std", 1) == 0
        yield has_no_std & (known.get("relative", 1) == 0), "has no noise, as its std is zero"
        yield has_no_std & (self.y == 0), "is zero, which relative noise gives only with a std too"

    def best_link(self, output: Array, **known: Any) -> links.Link:
        is_relative = not np.any(known.get("std", 1))
        is_wide = is_relative and _decades(self.y) > _DECADES_IF_RELATIVE
        return links.SIGNED_LOG if is_wide else links.IDENTITY

    def _carried(self, autocorrelation: Any) -> Array:
        """The correlation of each error with the one before it.

        Missing values in between are taken to have the same autocorrelation as it has.
        """
        return (autocorrelation * np.ones(len(self.y)))[..., 1:] ** np.diff(self.places)


class LogNormal(Family):
    name = "lognormal"
    arguments: ClassVar = {"std": Argument()}
    link = links.LOG

    def log_density(self, outputs: Array, std: Any) -> Array:
        errors = np.log(self.y / outputs) / std
        return -(errors**2 / 2 + np.log(std * self.y) + LOG_ROOT_TWO_PI).sum(axis=1)

    def draw(self, outputs: Array, rng: np.random.Generator, std: Any) -> Array:
        return outputs * np.exp(std * rng.standard_normal(outputs.shape))

    def faults(self, **known: Any) -> Faults:
        yield self.y <= 0, "is zero or negative, which log-normal noise cannot give"


class Student(Family):
    name = "student"
    arguments: ClassVar = {"scale": Argument(), "dof": Argument()}

    def log_density(self, outputs: Array, scale: Any, dof: Any) -> Array:
        constant = betaln(0.5, dof / 2) + np.log(dof) / 2 + np.log(scale)
        logs = np.log1p(np.square((self.y - outputs) / scale) / dof)
        return -((dof + 1) / 2 * logs + constant).sum(axis=1)

    def draw(self, outputs: Array, rng: np.random.Generator, scale: Any, dof: Any) -> Array:
        return outputs + scale * rng.standard_t(dof, outputs.shape)


class Poisson(Family):
    name = "poisson"
    link = links.COUNT

    def log_density(self, outputs: Array) -> Array:
        return np.log(outputs) @ self.y - outputs.sum(axis=1) - gammaln(self.y + 1).sum()

    def draw(self, outputs: Array, rng: np.random.Generator) -> Array:
        return _counts(outputs, rng)

    def faults(self, **known: Any) -> Faults:
        yield self.y < 0, "is negative, but it must be a count"
        yield self.y != np.round(self.y), "is not a whole number, but it must be a count"

    def is_unexpected(self, output: Array, chance: float, **known: Any) -> Mask:
        return (self.y > 0) & (output <= chance)

    def best_link(self, output: Array, **known: Any) -> links.Link:
        return links.GENTLE_COUNT if _has_threshold(output) else links.COUNT

    def guess(self, **known: Any) -> tuple[Array, Array | float]:
        return np.log(self.y + 0.5), (self.y + 0.5) ** -0.5


class NegativeBinomial(Family):
    name = "negative-binomial"
    arguments: ClassVar = {"dispersion": Argument()}
    link = links.COUNT
    faults, is_unexpected, best_link = Poisson.faults, Poisson.is_unexpected, Poisson.best_link

    def log_density(self, outputs: Array, dispersion: Any) -> Array:
        # The beta function keeps its digits where the dispersion is huge, and gammaln would not.
        ways = -betaln(self.y + 1, dispersion) - np.log(self.y + dispersion)
        ratios = outputs / dispersion
        logs = self.y * np.log(ratios) - (self.y + dispersion) * np.log1p(ratios)
        return (ways + logs).sum(axis=1)

    def draw(self, outputs: Array, rng: np.random.Generator, dispersion: Any) -> Array:
        return _counts(rng.gamma(dispersion, outputs / dispersion), rng)

    def guess(self, **known: Any) -> tuple[Array, Array | float]:
        logs = np.log(self.y + 0.5)
        return logs, np.hypot((self.y + 0.5) ** -0.5, rough_level(logs))


class Binomial(Family):
    name = "binomial"
    arguments: ClassVar = {"trials": Argument()}
    link = links.LOGIT

    def log_density(self, outputs: Array, trials: Any) -> Array:
        failures = trials - self.y
        ways = -betaln(self.y + 1, failures + 1) - np.log(trials + 1)
        return np.log(outputs) @ self.y + np.log(1 - outputs) @ failures + ways.sum()

    def draw(self, outputs: Array, rng: np.random.Generator, trials: Any) -> Array:
        return rng.binomial(np.asarray(trials, dtype=int), outputs).astype(float)

    def faults(self, **known: Any) -> Faults:
        yield from Poisson(self.y, self.places).faults()
        yield self.y > known["trials"], "has more successes than trials"

    def is_unexpected(self, output: Array, chance: float, **known: Any) -> Mask:
        trials = known["trials"]
        is_success = (self.y > 0) & (trials * output <= chance)
        return is_success | (self.y < trials) & (trials * (1 - output) <= chance)

    def best_link(self, output: Array, **known: Any) -> links.Link:
        return links.GENTLE_LOGIT if _has_threshold(np.minimum(output, 1 - output)) else links.LOGIT

    def guess(self, **known: Any) -> tuple[Array, Array | float]:
        chances = (self.y + 0.5) / (known["trials"] + 1)
        variances = chances * (1 - chances) / (known["trials"] + 1)
        if self.link is links.GENTLE_LOGIT:  # which is nearly straight, with a slope of 2
            return self.link.apply(self.y / known["trials"]), 2 * np.sqrt(variances)
        return np.log(chances / (1 - chances)), np.sqrt(variances) / (chances * (1 - chances))


FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (Normal, LogNormal, Student, Poisson, NegativeBinomial, Binomial)
}


class ScaledGaussian(Family):
    """Noise of any covariance, with each error multiplied by its `scale`."""

    name = "gaussian"
    arguments: ClassVar = {"scale": Argument(default=1)}

    def __init__(self, y: Array, places: Indices, gaussian: Gaussian) -> None:
        super().__init__(y, places)
        self._mean, self._cov = gaussian.mean, gaussian.cov

    def log_density(self, outputs: Array, scale: Any) -> Array:
        errors = ((self.y - self._mean - outputs) / scale).T
        constants = (np.log(scale) + LOG_ROOT_TWO_PI + np.zeros_like(self.y)).sum(axis=-1)
        squares = np.sum(errors * self._cov.solve(errors), axis=0)
        return -0.5 * (squares + self._cov.log_determinant()) - constants

    def draw(self, outputs: Array, rng: np.random.Generator, scale: Any) -> Array:
        return outputs + self._mean + scale * self._cov.sample(len(outputs), rng)

    def guess(self, **known: Any) -> tuple[Array, Array | float]:
        return self.y - self._mean, self._cov.scale() * known.get("scale", 1)


class UsersFunction(Family):
    name = "function"

    def __init__(self, y: Array, places: Indices, function: Callable[..., Any]) -> None:
        super().__init__(y, places)
        self._function = function
        self.title = f"the likelihood {getattr(function, '__name__', 'function')}"

    def log_density(self, outputs: Array, **values: Any) -> Array:
        copies = {name: np.array(value)[()] for name, value in values.items()}
        try:
            logs = np.asarray(self._function(self.y.copy(), outputs, **copies), dtype=float)
        except Exception as error:
            raise ValueError(
                f"{self.title} raised {type(error).__name__}: {error}; {self._usage(outputs)}"
            ) from error
        if logs.shape not in ((len(outputs),), (len(outputs), 1)):
            raise ValueError(f"{self.title} returned shape {logs.shape}; {self._usage(outputs)}")
        return logs.ravel()

    def draw(self, outputs: Array, rng: np.random.Generator, **values: Any) -> Array:
        raise ValueError(CANNOT_DRAW)

    def best_link(self, output: Array, **known: Any) -> links.Link:
        return links.SIGNED_LOG if _decades(self.y) > _DECADES_IF_UNKNOWN else links.IDENTITY

    def _usage(self, outputs: Array) -> str:
        return (
            f"it gets y of shape {self.y.shape}, which has no missing values, and outputs of shape "
            f"{outputs.shape}, and must return one log-likelihood per row, as .sum(axis=1) does"
        )


def _has_threshold(output: Array) -> bool:
    """Whether it drops to zero at once. One that fades away passes through minute values first."""
    return bool((output == 0).any() and not ((output > 0) & (output < _MINUTE)).any())


def _decades(y: Array) -> float:
    """How many the bulk of y spans, or none unless it has one sign."""
    if not ((y > 0).all() or (y < 0).all()):
        return 0
    return float(np.ptp(np.quantile(np.log10(np.abs(y)), [0.1, 0.9])))


def _counts(means: Array, rng: np.random.Generator) -> Array:
    """Poisson draws. NumPy refuses a huge mean, whose scatter is a billionth of it or less."""
    return np.where(means > _LARGEST_MEAN, means, rng.poisson(np.minimum(means, _LARGEST_MEAN)))


def rough_level(values: Array) -> float:
    """The noise of a series, from the differences of its neighbours, or else its size."""
    differences = np.abs(np.diff(values))
    typical = np.median(differences) if len(differences) else 0
    return float(typical or values.std() or np.abs(values).max() or 1)
