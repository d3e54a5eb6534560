"""Weighted least squares with large covariances, and the errors that residuals show."""
