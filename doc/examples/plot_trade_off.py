"""
A trade-off: comfort against travel
===================================

A wheel hits a kerb. A soft suspension spares the passenger, but needs room to move. With two
objectives there is no single best design, so the runs spread along the designs that no other beats
in both. A limit rules out those that keep bouncing.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from sksrfe import ActiveSampler, Optimum, ParetoDisplay

MASS, TIMES = 300, np.linspace(0, 2, 801)


def suspension(stiffness, damping):
    """The response to a sudden vertical speed of 1 m/s."""
    motion = [[0, 1], [-stiffness / MASS, -damping / MASS]]
    system = motion, [[0], [1]], [[1, 0], motion[1]], [[0], [0]]
    travel, acceleration = np.abs(signal.impulse(system, T=TIMES)[1].T)
    return {
        "acceleration": acceleration.max(),
        "travel": 1000 * travel.max(),
        "bounce": 1000 * np.sqrt(np.mean(travel[TIMES > 1] ** 2)),
    }


goal = Optimum(minimize=["travel", "acceleration"], limits={"bounce": (None, 5)})
inputs = {"stiffness": (4000, 40_000), "damping": (300, 4000)}
sampler = ActiveSampler(None, suspension, inputs, goal=goal, keywords=True, random_state=0)
sampler.set_params(max_evaluations=32, batch_size=8).fit()

# %%
# ``pareto_`` holds the designs of the front, so the second panel can show how to build each one.

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
ParetoDisplay.from_estimator(sampler, ax=left)
designs, results = sampler.pareto_
right.plot(*sampler.X_.T, ".", color="0.55")
dots = right.scatter(*designs.T, c=results[:, 1], zorder=3)
right.set(xlabel="stiffness (N/m)", ylabel="damping (N s/m)")
right.figure.colorbar(dots, label="travel (mm)")
plt.show()
