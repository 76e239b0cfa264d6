"""The Lotka-Volterra equations: hares breed and are eaten, and lynx feed on them and die."""

from pathlib import Path

import numpy as np
from scipy.integrate import odeint

import obsproj as op

YEARS = np.unique(op.read_array(Path(__file__).with_name("pelts.csv"), column="year"))


def populations(alpha, beta, gamma, delta, first_hare, first_lynx):
    """The hares in each year, and then the lynx, in thousands."""

    def growth_rates(logarithms, year):  # in logarithms, no population can turn negative
        hare, lynx = np.exp(logarithms)
        return [alpha - beta * lynx, delta * hare - gamma]

    start = np.log([first_hare, first_lynx])
    logarithms, report = odeint(growth_rates, start, YEARS, mxstep=5000, full_output=True)
    if "successful" not in report["message"]:
        raise ValueError(report["message"])
    return np.exp(logarithms.T).ravel()
