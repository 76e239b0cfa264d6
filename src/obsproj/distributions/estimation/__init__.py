"""A covariance estimated from draws, which may be fewer than its rows.

`structure` fits a simple model in which each entry depends on a few others. `shrinkage` adds the
directions that the model misses, and chooses among models by cross-validation. `covariance`
puts the result behind the usual interface, and calibrates its error bars on held-out draws.
"""
