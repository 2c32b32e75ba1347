"""Our estimator: calibration and tracking as one least-squares problem."""
