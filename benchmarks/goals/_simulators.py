"""Real simulators with several outputs. Each maps points to a table of results."""

import numpy as np


def airfoil(upper, lower, alpha):
    """Lift, drag and moment coefficients, from four shape weights for each side (NeuralFoil)."""
    import neuralfoil

    shape = {
        "upper_weights": np.repeat(upper, 2, axis=0),
        "lower_weights": np.repeat(lower, 2, axis=0),
        "leading_edge_weight": 0.1,
        "TE_thickness": 0.002,
    }
    aero = neuralfoil.get_aero_from_kulfan_parameters(shape, alpha, 1e6, model_size="large")
    return np.column_stack([aero["CL"], aero["CD"], aero["CM"]])


def tapered_airfoil(X):
    """The same, with the weights of each side linear from front to rear, and the angle last."""
    upper, lower = np.linspace(X[:, 0], X[:, 1], 4), np.linspace(X[:, 2], X[:, 3], 4)
    return airfoil(upper, lower, X[:, 4])


AIRFOIL_RANGES = [(0.1, 0.3), (0.1, 0.3), (-0.2, -0.05), (-0.15, 0.05), (0, 8)]


def coating(X):
    """What five layers on glass transmit at 500 nm and at 750 nm (tmm)."""
    import tmm

    indices = [1, 2.35, 1.46, 2.35, 1.46, 2.35, 1.52]
    return np.array(
        [
            [tmm.coh_tmm("s", indices, [np.inf, *x, np.inf], 0, nm)["T"] for nm in (500, 750)]
            for x in X
        ]
    )
