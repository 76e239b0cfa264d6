"""The path from which users' own methods import `normalise`. It must keep working."""

from obsproj.linalg.bases import complete, normalise

__all__ = ["complete", "normalise"]
