# Predator and prey, from the pelts that the Hudson's Bay Company bought from 1900 to 1920.
# run.py writes pelts.csv and starts obsproj infer. The priors are those of posteriordb's
# hudson_lynx_hare-lotka_volterra.
forward: model.py:populations
files: [pelts.csv]
prior:
  alpha: {mean: 1, std: 0.5, min: 0}
  beta: {mean: 0.05, std: 0.05, min: 0}
  gamma: {mean: 1, std: 0.5, min: 0}
  delta: {mean: 0.05, std: 0.05, min: 0}
  first_hare: {distribution: lognormal, median: 10, log_std: 1}
  first_lynx: {distribution: lognormal, median: 10, log_std: 1}
noise:
  family: lognormal
  std: {distribution: lognormal, median: 0.36788, log_std: 1}
  groups: {file: pelts.csv, column: species}
measurement: {file: pelts.csv, column: pelts}
