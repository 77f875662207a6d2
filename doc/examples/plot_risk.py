"""
How often does it fail?
=======================

A system fails if any of four safety margins is negative. With ``goal=Threshold(0)`` the sampler
places its runs near the boundary of failure, and finds all four parts of it.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from sksrfe import ActiveSampler, Threshold, probability


def margin(X):
    total, gap = (X[:, 0] + X[:, 1]) / np.sqrt(2), X[:, 0] - X[:, 1]
    return np.minimum(3 + 0.1 * gap**2 - np.abs(total), 6 / np.sqrt(2) - np.abs(gap))


sampler = ActiveSampler(
    None, margin, [stats.norm()] * 2, goal=Threshold(0), max_evaluations=48, batch_size=8
)
result = probability(sampler.set_params(random_state=0).fit(), below=0)
plain = np.mean(margin(np.random.default_rng(0).normal(size=(4_000_000, 2))) < 0)
print(f"48 runs: {result.estimate:.2e}, from {result.low:.2e} to {result.high:.2e}")
print(f"4,000,000 runs: {plain:.2e}")

# %%
# The solid line is the true boundary, and the dashed one the surrogate's.

axis = np.linspace(-5, 5, 150)
grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
_, ax = plt.subplots(figsize=(4.8, 4.5), layout="constrained")
for values, colour, style in ((margin(grid), "0.6", "-"), (sampler.predict(grid), "C1", "--")):
    ax.contour(axis, axis, values.reshape(150, 150), [0], colors=colour, linestyles=style)
ax.plot(*sampler.X_.T, "o", markersize=4)
ax.set(xlabel="x0", ylabel="x1", aspect=1)
plt.show()
