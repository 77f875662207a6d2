"""
A coarse and a fine simulator
=============================

A driven, stiffening spring is simulated with a coarse time step and with a fine one. A coarse run
costs a twentieth as much, and its error varies smoothly with the input, so it can be learned.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

from sksrfe import ActiveSampler


def position(X, n_steps):
    (x, v), step = np.zeros((2, len(X))), 12 / n_steps
    for i in range(n_steps):
        v = v + step * (np.cos(X[:, 0] * i * step) - 0.2 * v - x - 0.05 * x**3)
        x = x + step * v
    return x


coarse, fine = partial(position, n_steps=200), partial(position, n_steps=4000)
inputs, options = {"frequency": (0.3, 2.5)}, {"max_evaluations": 12, "random_state": 0}
both = ActiveSampler(None, [coarse, fine], inputs, costs=[0.05, 1], **options).fit()
alone = ActiveSampler(None, fine, inputs, **options).fit()
print(both.to_frame().fidelity.value_counts().to_dict())

X = np.linspace(0.3, 2.5, 400)[:, None]
_, ax = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
ax.plot(X, fine(X), color="0.8", linewidth=5, label="fine simulator")
ax.plot(X, both.predict(X), label="both, for the cost of 12 fine runs")
ax.plot(X, alone.predict(X), "--", label="12 fine runs alone")
ax.plot(both.X_, both.y_, "o", color="C0")
ax.set(xlabel="driving frequency", ylabel="position at t = 12")
ax.legend()
plt.show()
