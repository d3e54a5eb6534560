"""The standard error of a Pauli string's mean over some shots, each of which gives ±1."""

from typing import Any

import numpy as np


def least_error(shots: Any) -> Any:
    """Shots that all agree do not prove a variance of zero: allow for one that differs."""
    return 2 / shots


def binomial_error(value: Any, shots: Any) -> Any:
    """Mitigation may have carried the `value` past ±1."""
    return np.maximum(np.sqrt((1 - np.clip(value, -1, 1) ** 2) / shots), least_error(shots))
