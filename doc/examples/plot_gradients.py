"""
Adjoint gradients
=================

With ``jac=True`` the oracle returns its gradient too. With eight inputs, each run then gives nine
numbers instead of one.
"""

import matplotlib.pyplot as plt
import numpy as np

from sksrfe import ActiveSampler

WEIGHTS = 1 / np.arange(1, 9)


def simulate(X):
    phase, damping = X @ WEIGHTS, 1 + X**2 @ WEIGHTS
    value = np.sin(2 * phase) / damping
    gradient = 2 * WEIGHTS * (np.cos(2 * phase)[:, None] - value[:, None] * X) / damping[:, None]
    return value, gradient


T = np.random.default_rng(0).random((1000, 8))
truth, (_, ax) = simulate(T)[0], plt.subplots(figsize=(5.5, 3.8), layout="constrained")
for label, oracle, jac, style in (
    ("values", lambda X: simulate(X)[0], False, "s--"),
    ("values and gradients", simulate, True, "o-"),
):
    sampler = ActiveSampler(None, oracle, [(0, 1)] * 8, jac=jac, batch_size=10, random_state=0)
    errors = [np.std(sampler.partial_fit().predict(T) - truth) / truth.std() for _ in range(4)]
    ax.semilogy([10, 20, 30, 40], errors, style, label=label)
ax.set(xlabel="runs", ylabel="error over the output's standard deviation")
ax.legend()
plt.show()
