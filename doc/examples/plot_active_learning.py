"""
An active-learning loop
=======================

Each ``partial_fit`` chooses a batch, runs the oracle and refits. The oracle here solves the
surface-adsorption equation, whose two inputs are standard normal.
"""

import matplotlib.pyplot as plt

from sksrfe import ActiveSampler, ConvergenceDisplay, SamplingDisplay, problems

problem = problems.load("surface")
inputs = dict(zip(["adsorption", "desorption"], problem.distribution, strict=True))
sampler = ActiveSampler(None, problem.oracle, inputs, batch_size=15, random_state=0)
for _ in range(4):
    sampler.partial_fit()
    print(f"{sampler.n_evaluations_} runs: estimated error {sampler.error_estimate_:.1e}")

# %%
# The measure behind the last batch has far more mass in the tails than the inputs have, because
# that is where the model is unsure.

SamplingDisplay.from_estimator(sampler, random_state=0)
plt.show()

# %%
# With an oracle this cheap, whole runs can be repeated to compare the two strategies.

_, ax = plt.subplots(layout="constrained")
for strategy in ("christoffel", "random"):
    sampler.set_params(strategy=strategy, max_evaluations=60)
    ConvergenceDisplay.from_estimator(sampler, n_test=5000, n_repeats=3, ax=ax)
plt.show()
