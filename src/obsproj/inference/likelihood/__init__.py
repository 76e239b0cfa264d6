"""How well outputs explain the measurement: the one thing that the steps of `infer` know of noise.

A `data_set` is a measurement with its noise, which is a Gaussian or one of the `families`. Each
gives one of the `terms` of the `joint` likelihood. Outputs pass through one of the `links`, and are
then held as coordinates in a small `basis`. `curvature` makes any likelihood look like least
squares near a point.
"""
