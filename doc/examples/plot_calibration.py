"""
Calibrating a simulator
=======================

Which drag and stiffness explain the measured positions of a swinging mass? It was released twice,
from two known angles. With a :class:`~sksrfe.Calibration` as the goal, the runs go to the values
that might explain the measurements.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate, stats

from sksrfe import ActiveSampler, Calibration, PosteriorDisplay, calibrate

TIMES, NOISE = [1, 2, 3.5, 5], 0.03


def swing(drag, stiffness, release):
    def motion(t, state):
        x, v = state
        return v, -drag * v * abs(v) - stiffness * np.sin(x)

    path = integrate.solve_ivp(motion, (0, 5), (release, 0), t_eval=TIMES, rtol=1e-8, atol=1e-8)
    return {"position": path.y[0]}


# %%
# The readings are made up here, from a drag of 0.45 and a stiffness of 1.6. They have one row for
# each experiment.

settings = {"release": [0.5, 1.0]}
exact = [swing(0.45, 1.6, release)["position"] for release in settings["release"]]
measured = {"position": stats.norm(np.random.default_rng(0).normal(exact, NOISE), NOISE)}

inputs = {"drag": (0.1, 1), "stiffness": (1, 2), "release": (0.5, 1)}
sampler = ActiveSampler(None, swing, inputs, goal=Calibration(measured, settings), keywords=True)
sampler.set_params(max_evaluations=30, batch_size=10, random_state=0).fit()
result = calibrate(sampler, measured, settings, random_state=0)
print(result)

# %%
# The grey points and the dashed lines are the prior.

display = PosteriorDisplay(result).plot()
display.axes_[1, 0].plot(0.45, 1.6, "x", color="C3")
plt.show()
