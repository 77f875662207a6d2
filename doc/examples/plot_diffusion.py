"""
Diffusion with a random coefficient
===================================

The oracle solves −∇·(a ∇u) = 1 on the unit square with scikit-fem, with u = 0 on the boundary.
The logarithm of a is a sum of four modes with normal amplitudes. The output is u at 49 points
along the line y = 0.5.
"""

import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy import stats
from skfem.helpers import dot, grad
from skfem.models.poisson import unit_load

from sksrfe import ActiveSampler, SensitivityDisplay, moments, sobol_indices

basis = skfem.Basis(skfem.MeshTri().refined(4), skfem.ElementTriP2())
line = np.linspace(0.02, 0.98, 49)
probes = basis.probes(np.array([line, np.full_like(line, 0.5)]))


def solve(amplitudes):
    @skfem.BilinearForm
    def stiffness(u, v, w):
        x, y = np.pi * w.x
        modes = np.cos(x), np.cos(2 * x), np.cos(2 * y), np.sin(3 * x) * np.sin(y)
        return np.exp(np.tensordot(amplitudes, modes, 1)) * dot(grad(u), grad(v))

    system = stiffness.assemble(basis), unit_load.assemble(basis)
    return probes @ skfem.solve(*skfem.condense(*system, D=basis.get_dofs()))


deviations = {"tilt": 0.4, "x bands": 0.3, "y bands": 0.2, "ripple": 0.3}
inputs = {name: stats.norm(0, deviation) for name, deviation in deviations.items()}
sampler = ActiveSampler(None, solve, inputs, max_evaluations=100, vectorized=False, random_state=0)
sampler.fit()

# %%
# Fifty more solves measure the surrogate's true error, to compare with its own estimate.

X = np.random.default_rng(1).normal(0, list(deviations.values()), (50, 4))
truth = np.array([solve(x) for x in X])
error = np.sqrt(np.mean(((sampler.predict(X) - truth) / truth.std(axis=0)) ** 2))
print(f"error over the standard deviation: {error:.1e}, estimated {sampler.error_estimate_:.1e}")

# %%
# The mean, the spread and the sensitivities along the line need no further solves.

field, indices = moments(sampler), sobol_indices(sampler)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.plot(line, field.mean, label="mean")
left.fill_between(
    line, field.mean - 2 * field.std, field.mean + 2 * field.std, alpha=0.2, label="± 2 std"
)
left.set(xlabel="x", ylabel="u")
left.legend()
for name, total, style in zip(inputs, indices.total_order.T, ["-", "--", "-.", ":"], strict=True):
    right.plot(line, total, style, label=name)
right.set(xlabel="x", ylabel="total Sobol index", ylim=(0, 0.9))
right.legend(ncols=2)
plt.show()

# %%
# These are the indices at the centre of the square, with their intervals.

SensitivityDisplay.from_estimator(sampler, output=24)
plt.show()
