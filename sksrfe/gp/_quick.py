"""A Gaussian process with optimised hyperparameters, for when a fit must take milliseconds."""

from dataclasses import dataclass

import numpy as np

from sksrfe._typing import Array
from sksrfe.gp._evidence import Evidence
from sksrfe.gp._process import Process
from sksrfe.gp._stationary import RadialKernel


@dataclass(frozen=True)
class QuickProcess:
    evidence: Evidence
    process: Process

    def moments(self, Z: Array) -> tuple[Array, Array]:
        """The mean and variance of the noise-free function."""
        mean, variance = self.process.moments(Z, noise_share=0)
        return mean[:, 0], variance[:, 0]

    def conditioned(self, Z: Array, y: Array) -> "QuickProcess":
        """The same hyperparameters on other rows."""
        return QuickProcess(self.evidence, self.evidence.process((Z, y[:, None], np.ones(len(y)))))


def quick_process(Z: Array, y: Array, warped: bool = True) -> QuickProcess:
    rows, d = (Z, y[:, None], np.ones(len(y))), Z.shape[1]
    evidence = Evidence(RadialKernel.start(np.full(d, -np.log(4 * d) / 2)), -8, rows, warped)
    evidence.improve(30)
    return QuickProcess(evidence, evidence.process(rows))
