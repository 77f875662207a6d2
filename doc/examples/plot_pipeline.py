"""
A pipeline on noisy data
========================

The regressor is an ordinary scikit-learn step. Here an imputer fills in missing values first,
and the pipeline passes on the request for error bars.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_friedman1
from sklearn.impute import SimpleImputer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from sksrfe import SparseRandomFeatureRegressor

X, y = make_friedman1(600, noise=1, random_state=0)
X[np.random.default_rng(0).random(X.shape) < 0.005] = np.nan
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=60, random_state=0)

pipeline = make_pipeline(SimpleImputer(), SparseRandomFeatureRegressor(random_state=0))
pipeline.fit(X_train, y_train)
print(f"R² {pipeline.score(X_test, y_test):.2f}, with {len(pipeline[-1].support_)} features")

mean, std = pipeline.predict(X_test, return_std=True)
_, ax = plt.subplots(layout="constrained")
ax.errorbar(y_test, mean, 2 * std, fmt="o", markersize=4, linewidth=0.8)
ax.axline((10, 10), slope=1, color="k", linestyle="--")
ax.set(xlabel="observed", ylabel="predicted ± 2 std")
plt.show()
