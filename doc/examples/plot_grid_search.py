"""
A grid search over sparsity and sigma_w
=======================================

``sigma_w`` sets the scale of the random frequencies, and ``sparsity`` how many features are kept.
If the frequencies are too high, the expansion fits the data but oscillates between the points.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV

from sksrfe import SparseRandomFeatureRegressor

X = np.random.default_rng(0).uniform(-1, 1, (400, 2))
y = 1 / (1 + 4 * X[:, 0] ** 2 + 2 * X[:, 1] ** 2)

grid = {"sparsity": [10, 30, 90], "sigma_w": [0.1, 0.3, 1, 3, 10, 30, 100]}
model = SparseRandomFeatureRegressor(1000, random_state=0)
search = GridSearchCV(model, grid, scoring="neg_root_mean_squared_error", cv=3).fit(X, y)
print(search.best_params_)

_, ax = plt.subplots(layout="constrained")
for sparsity, style in zip(grid["sparsity"], ["o-", "s--", "^:"], strict=True):
    rows = search.cv_results_["param_sparsity"] == sparsity
    errors = -search.cv_results_["mean_test_score"][rows]
    ax.loglog(grid["sigma_w"], errors, style, label=f"sparsity={sparsity}")
ax.set(xlabel="sigma_w", ylabel="cross-validated RMSE")
ax.legend()
plt.show()
