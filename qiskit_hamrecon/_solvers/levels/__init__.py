"""Fit exact levels of H to the data, and check the errors of that fit."""
