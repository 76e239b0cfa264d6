# The settings that the published values stand for. Where the config differs from them, the
# comparison is reported as inapplicable. Nothing is computed from this file.
regression:
  parameters: 30
  prior_std: 1
  points_seed: 17
  noise: {std: 0.6, length: 0.05, nugget: 0.001}
  moments: {estimator: analytic}
  small: {observations: 500, measurement: published}
  large: {observations: 2000}
lognormal:
  observations: 2000
  parameters: 20
  kernel: fitted
  field_length: 0.2
  field_nugget: 0.001
  noise_length: 0.05
  noise_nugget: 0.001
  measurements: 70
  moments: {estimator: analytic}
  weak: {field_std: 0.3, noise_std: 0.1}
  strong: {field_std: 1.5, noise_std: 0.6}
elliptic:
  cells: 34
  noise_levels: [0.01, 0.1, 0.5]
  moments: {estimator: polynomial-chaos}
