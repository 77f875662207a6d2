"""
A function in, a function out
=============================

The simulator solves the viscous Burgers equation on a periodic domain. Its input is the initial
velocity at 256 points, and its output is the velocity there at a later time.
"""

import matplotlib.pyplot as plt
import numpy as np

from sksrfe import ActiveSampler, RandomField

grid, viscosity, time = np.arange(256) / 256, 0.02, 0.3


def burgers(U):
    """The Cole-Hopf transform turns it into the heat equation."""
    k, drift = 2j * np.pi * np.arange(129), U.mean(axis=1, keepdims=True)
    potential = np.fft.irfft(np.fft.rfft(U - drift) / np.where(k == 0, 1, k))
    heat = np.fft.rfft(np.exp(-potential / (2 * viscosity)))
    heat *= np.exp((viscosity * k - drift) * k * time)
    return drift - 2 * viscosity * np.fft.irfft(k * heat) / np.fft.irfft(heat)


start = RandomField(lambda r: 0.09 * np.exp(-3 * np.sin(np.pi * r) ** 2), grid)
sampler = ActiveSampler(None, burgers, start, max_evaluations=120, batch_size=60, random_state=0)
print(start, f"estimated error {sampler.fit().error_estimate_:.2f}")

# %%
# The surrogate is tested on two initial conditions that it has not seen.

U = np.random.default_rng(1).normal(size=(2, len(start.modes))) @ start.modes
_, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, before, after, mean, std in zip(
    axes, U, burgers(U), *sampler.predict(U, True), strict=True
):
    ax.plot(grid, before, ":", color="0.4", label="at the start")
    ax.plot(grid, after, color="0.7", linewidth=4, label="simulator")
    ax.plot(grid, mean, label="surrogate")
    ax.fill_between(grid, mean - 2 * std, mean + 2 * std, alpha=0.25, label="± 2 std")
    ax.set_xlabel("x")
axes[0].set_ylabel("velocity")
ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
plt.show()
