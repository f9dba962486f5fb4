"""The BEKK model of a covariance matrix."""
