"""One module a method: ``pca-a`` is the function ``bases(problem, ranks)`` in ``pca_a.py``.

`registry` finds the methods and says what each needs. Modules whose names start with an
underscore hold what several methods share.
"""
