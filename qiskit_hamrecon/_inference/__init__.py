"""From data to a verdict: choose the solvers, run them, and judge what they find."""
