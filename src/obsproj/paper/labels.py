"""The series name of each method, as in the published tables."""

_NOT_CAPITALS = {
    "adapted": "adapted",
    "cav": "CAv",
    "centroids": "Centroids",
    "gradient": "Gradient",
    "sketch": "Sketch",
}


def label(method: str) -> str:
    return _NOT_CAPITALS.get(method, method.upper())
