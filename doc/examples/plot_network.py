"""
Sampling for a neural network
=============================

A network's prediction is linear in its last hidden layer. Exposing that layer as a
:ref:`basis <basis-protocol>` lets the sampler choose the network's training points. This method is
known as CAS4DL.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from sksrfe import ActiveSampler


class Network(MLPRegressor):
    def basis(self, X):
        for weights, biases in zip(self.coefs_[:-1], self.intercepts_[:-1], strict=True):
            X = np.tanh(X @ weights + biases)
        return np.c_[X, np.ones(len(X))]


def front(X):
    return np.tanh(8 * (X[:, 1] - X[:, 0] ** 2 + 0.3))


warnings.simplefilter("ignore", ConvergenceWarning)
network = Network(hidden_layer_sizes=(20, 20), activation="tanh", solver="lbfgs", max_iter=500)
sampler = ActiveSampler(network, front, [(-1, 1), (-1, 1)], max_evaluations=300, random_state=0)
sampler.fit()

X = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
print(f"R² {sampler.score(X, front(X)):.4f}, with a basis of rank {sampler.measure_.rank}")

_, ax = plt.subplots(layout="constrained")
x = np.linspace(-1, 1)
ax.plot(x, x**2 - 0.3, "k--", label="the front")
ax.plot(*sampler.X_[:60].T, "x", label="first round")
ax.plot(*sampler.X_[60:].T, ".", label="chosen")
ax.set(xlabel="x0", ylabel="x1")
ax.figure.legend(loc="outside upper center", ncols=3)
plt.show()
