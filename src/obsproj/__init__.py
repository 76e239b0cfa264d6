"""Replace many observations by a few linear combinations, and keep the posterior.

The public names are listed in ``__init__.pyi``. Each loads on first use, so that a command does
not wait for scikit-learn unless it needs it.
"""

from typing import Any

import lazy_loader

_load_public_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("obsproj")
    return _load_public_name(name)
