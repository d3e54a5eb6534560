"""Whole jobs: check the arguments, measure, fit and judge."""
