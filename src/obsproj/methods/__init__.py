"""One module a method: ``pca-a`` is the function ``bases(problem, ranks)`` in ``pca_a.py``."""
