"""An idle chip: find where the fit starts and what it may use, and then fit by simulation."""
