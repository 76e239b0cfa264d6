# A diode's parameters from its current at 29 voltages, with the circuit simulator ngspice
# (apt install ngspice). Try: obsproj infer problem.yaml -o results
command:
  run: [ngspice, -b, diode.cir]
  templates: [diode.cir]
  output: {between: [Index, done], column: current, index: v-sweep}
  timeout: 60
prior:
  saturation: {distribution: loguniform, min: 1e-12, max: 1e-6}  # amperes
  ideality: {min: 1, max: 2.5}
  resistance: {min: 0.01, max: 5}  # ohms
noise:  # relative errors, of a size that is not known
  family: lognormal
  std: {distribution: loguniform, min: 0.001, max: 1}
# Amperes at 0.3, 0.325, ... 1 V. They are synthetic: 2.5e-9 A, 1.75 and 0.6 ohms, with 3% noise.
measurement: [
  1.894e-06, 3.267e-06, 5.811e-06, 9.935e-06, 1.693e-05, 3.022e-05, 5.398e-05, 9.274e-05,
  1.532e-04, 2.613e-04, 4.616e-04, 8.143e-04, 1.308e-03, 2.388e-03, 3.934e-03, 6.691e-03,
  1.103e-02, 1.767e-02, 2.767e-02, 4.137e-02, 5.602e-02, 7.875e-02, 9.588e-02, 1.238e-01,
  1.534e-01, 1.783e-01, 2.031e-01, 2.323e-01, 2.673e-01
]
