"""A design matrix as a forward model."""

from dataclasses import dataclass

from obsproj.base.types import Array


@dataclass(frozen=True)
class Linear:
    design: Array

    def __call__(self, x: Array) -> Array:
        return self.design @ x

    def jacobian(self, x: Array) -> Array:
        return self.design
