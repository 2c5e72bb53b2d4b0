"""How manufacturing scatter spreads the motion of the chain that `pmor-dist init` writes.

Usage: python workflows/monte_carlo.py demo/study.run
"""

import sys

import numpy as np

import pmor_dist

surrogate = pmor_dist.load(sys.argv[1])
rng = np.random.default_rng(0)
count = 1000
designs = {"stiffness": rng.normal(1000, 30, count), "tip_mass": rng.uniform(0.9, 1.1, count)}

motion = 1e3 * np.abs(surrogate(1.1, designs)[:, 0, 0, 0])  # at 1.1 Hz, in mm/N
low, median, high = np.percentile(motion, [5, 50, 95])
print(f"median {median:.2f} mm/N; nine in ten designs lie between {low:.2f} and {high:.2f}")
