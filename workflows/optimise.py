"""Tune the chain that `pmor-dist init` writes, so that it moves least under a machine that runs at 0.7 to 0.9 Hz.

Usage: python workflows/optimise.py demo/study.run
"""

import sys

import numpy as np
from scipy.optimize import minimize

import pmor_dist

surrogate = pmor_dist.load(sys.argv[1])
f = np.linspace(0.7, 0.9, 41)
low, high = np.array([[800, 0.5], [1200, 1.5]])  # stiffness and tip mass


def cost(x):
    """The logarithm of the mean square motion, and its gradient. x runs from 0 to 1, which evens out the scales."""
    point = low + x * (high - low)
    y, slopes = surrogate(f, point)[:, 0, 0], surrogate.gradient(f, point)[:, :, 0, 0]
    power = np.mean(np.abs(y) ** 2)
    return np.log(power), 2 * np.mean((y.conj() * slopes).real, axis=1) * (high - low) / power


best = minimize(cost, [0.5, 0.5], jac=True, bounds=[(0, 1), (0, 1)])
stiffness, tip_mass = low + best.x * (high - low)
print(f"stiffness {stiffness:.0f} N/m and tip mass {tip_mass:.2f} kg give {1e3 * np.exp(best.fun / 2):.3f} mm/N rms")
