"""
A boundary layer, with no mesh
==============================

Flow to the right carries heat against a cold wall: −0.02 Δu + ∂u/∂x = sin(πy), with u = 0 on the
edges of the unit square.
"""

import matplotlib.pyplot as plt
import numpy as np

from sksrfe import solve_pde

t = np.linspace(0, 1, 60)
edges = np.vstack([np.roll(np.c_[t, 0 * t + end], turn, 1) for end in (0, 1) for turn in (0, 1)])
solution = solve_pde(
    {(2, 0): -0.02, (0, 2): -0.02, (1, 0): 1},
    lambda X: np.sin(np.pi * X[:, 1]),
    {"x": (0, 1), "y": (0, 1)},
    [(edges, 0)],
    max_points=600,
    random_state=0,
)
print(solution.expansion, f"residual {solution.residual:.0e}")

# %%
# The collocation points are denser towards the edges, where a Fourier expansion needs them most.

grid = np.meshgrid(*[np.linspace(0, 1, 200)] * 2)
u = solution.expansion(np.stack(grid, axis=-1).reshape(-1, 2)).reshape(200, 200)
_, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.7), layout="constrained")
left.figure.colorbar(left.contourf(*grid, u.clip(0), 12), label="u")
right.plot(*solution.points.T, ".", markersize=3)
for ax in (left, right):
    ax.set(xlabel="x", ylabel="y", aspect=1)
plt.show()
