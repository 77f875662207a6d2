"""
The paper's method, round by round
==================================

Each call of ``partial_fit`` chooses a batch of runs by Christoffel sampling, makes them, and fits a
sparse random feature expansion to all results so far. The test function is a variant of Ishigami's,
with three standard normal inputs.
"""

import matplotlib.pyplot as plt

from sksrfe import (
    ActiveSampler,
    ConvergenceDisplay,
    SamplingDisplay,
    SparseRandomFeatureRegressor,
    problems,
)

problem = problems.load("f2")
estimator = SparseRandomFeatureRegressor()
sampler = ActiveSampler(estimator, problem.oracle, problem.distribution, batch_size=50)
sampler.set_params(random_state=0).partial_fit()

# This estimator's error is estimated on each new batch, so the first round has no estimate.
for _ in range(4):
    sampler.partial_fit()
    print(f"{sampler.n_evaluations_} runs: estimated error {sampler.error_estimate_:.1e}")

# %%
# The last batch was drawn from the expansion's Christoffel measure. That has far more probability
# in the tails than the inputs' distribution, because least squares needs runs there to be stable.

SamplingDisplay.from_estimator(sampler, inputs=[0, 2], random_state=0)
plt.show()

# %%
# With a function this cheap, the whole study can be repeated to compare the two strategies.

_, ax = plt.subplots(layout="constrained")
for strategy in ("christoffel", "random"):
    sampler.set_params(strategy=strategy, max_evaluations=250)
    ConvergenceDisplay.from_estimator(sampler, n_test=5000, n_repeats=3, ax=ax)
plt.show()
