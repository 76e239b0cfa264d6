"""Refuse an array by its stated shape, before any of it is read."""

from math import prod

from obsproj.base.checks import require_dense, require_memory

_STRUCTURED_FORMS = (
    "give a covariance in a structured form: variances, a sparse Matrix Market file, blocks, "
    "or variances and a factor"
)


def require_room(shape: tuple[int, ...], source: str) -> None:
    if len(shape) == 2 and shape[0] == shape[1]:
        require_dense(shape[0], source, advice=_STRUCTURED_FORMS)
    require_values_fit(shape, source)


def require_values_fit(shape: tuple[int, ...], source: str, bytes_each: int = 8) -> None:
    what = f"{source}: its {' × '.join(map(str, shape))} values"
    advice = f"use fewer samples, or {_STRUCTURED_FORMS}"
    require_memory(bytes_each * prod(map(int, shape)), what, advice)
