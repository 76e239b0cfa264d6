"""Refuse an array by its stated shape, before any of it is read."""

from math import prod

from obsproj.base.checks import physical_memory, require_dense

_STRUCTURED_FORMS = (
    "give a covariance in a structured form: variances, a sparse Matrix Market file, blocks, "
    "or variances and a factor"
)


def require_room(shape: tuple[int, ...], source: str) -> None:
    if len(shape) == 2 and shape[0] == shape[1]:
        require_dense(shape[0], source, advice=_STRUCTURED_FORMS)
    require_memory(shape, source)


def require_memory(shape: tuple[int, ...], source: str, bytes_each: int = 8) -> None:
    if (needed := bytes_each * prod(map(int, shape))) > physical_memory():
        raise ValueError(
            f"{source} holds {' × '.join(map(str, shape))} values ({needed / 1e9:.1f} GB of "
            f"memory), but this machine has {physical_memory() / 1e9:.1f} GB; use fewer samples, "
            f"or {_STRUCTURED_FORMS}"
        )
