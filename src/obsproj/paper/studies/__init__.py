"""A study is a module with these functions, which the workflow's rules call:

- ``build_model(**settings)``: the prior and whatever defines the noise-free output, as arrays;
- ``build_noise(model, **settings)``: the noise, as a Gaussian;
- ``measure(model, noise, rng, **settings)``: the measurements ``y``, one a row;
- ``forward_model(model)``: the output as a function of the parameters;
- ``analytic_moments(model)``, where they exist.
"""
