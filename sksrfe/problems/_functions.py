"""The target functions of the paper. Each maps (n, d) points to n values."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from sksrfe._typing import Array


def f1(X: Array) -> Array:
    return np.exp(X[:, 0])


def f2(X: Array) -> Array:
    return np.sin(X[:, 0]) + 7 * np.sin(X[:, 1]) ** 2 + 0.1 * X[:, 2] ** 4 * X[:, 0]


def f3(X: Array) -> Array:
    return np.sum(np.exp(-(X[:, :-1] ** 2)) / (1 + X[:, 1:] ** 2), axis=1) / 10


def f4(X: Array) -> Array:
    wave = np.sin(16 * X / 15 - 0.7)
    return np.sum(0.3 + wave + wave**2, axis=1)


def f5(X: Array) -> Array:
    return np.sum(np.exp(-np.abs(X)), axis=1)


def f6(X: Array) -> Array:
    return np.sum(X, axis=1) ** 2


def sine_of_sum(X: Array) -> Array:
    return np.sin(np.sum(X, axis=1))


def _state_at(time: float, rate: Callable[[float, Array], Array], start: Array) -> Array:
    """Integrate the equations of all points as one system."""
    solution = solve_ivp(
        rate, (0, time), start, method="DOP853", t_eval=[time], rtol=1e-12, atol=1e-14
    )
    return solution.y[:, 0]


def surface(X: Array) -> Array:
    """Surface coverage at time 4."""
    adsorption = 0.1 + np.exp(0.05 * X[:, 0])
    desorption = 0.001 + 0.01 * np.exp(0.05 * X[:, 1])

    def rate(_: float, covered: Array) -> Array:
        free = 1 - covered
        return adsorption * free - desorption * covered - 10 * free**2 * covered

    return _state_at(4, rate, np.full(len(X), 0.9))


def duffing(X: Array) -> Array:
    """Displacement of a free Duffing oscillator at time 4."""
    softening, stiffness, damping = np.exp(-0.1 * X.T**2)

    def rate(_: float, state: Array) -> Array:
        position, velocity = state.reshape(2, -1)
        force = stiffness * (position - softening * position**3)
        return np.concatenate([velocity, -2 * damping * velocity - force])

    return _state_at(4, rate, np.repeat([1.0, 0.0], len(X)))[: len(X)]


def oscillator(X: Array) -> Array:
    """Displacement of a forced, underdamped oscillator at time 20."""
    damping, stiffness, force, frequency, position, velocity = X.T
    time = 20
    forced = force / (stiffness - frequency**2 + 1j * damping * frequency)
    natural = np.sqrt(stiffness - damping**2 / 4)
    cosine = position - forced.real
    sine = (velocity + frequency * forced.imag + damping * cosine / 2) / natural
    free = cosine * np.cos(natural * time) + sine * np.sin(natural * time)
    steady = (forced * np.exp(1j * frequency * time)).real
    return np.exp(-damping * time / 2) * free + steady
