"""Design and calibration with a fitted model, without a further run."""
