"""What set the size and the sign of H, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..convention import Convention
from .layout import Line

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

_PRIORS = {Convention.KNOWN: "known", Convention.ENERGY: "energy"}
_UNKNOWN_SIGN = "The overall sign is unknown"
_SIGNS = {
    Convention.SIGNS: "Your `signs` set the overall sign",
    Convention.LEVEL: "Your `level` set the overall sign",
    Convention.HALF_OF_SPECTRUM: "Your `level` set the overall sign",
    Convention.INITIAL: "Your `initial` set the overall sign",
    Convention.LOW_ENERGY: f"{_UNKNOWN_SIGN}: the one shown puts the energy below the mean",
    Convention.LARGEST_POSITIVE: f"{_UNKNOWN_SIGN}: the one shown makes the largest term positive",
    Convention.NO_SIGN: _UNKNOWN_SIGN,
}


def unit_of(result: Reconstruction) -> str:
    """Name the unit of the coefficients, or what set it."""
    if not result._has_scale:
        return "arbitrary units"
    if prior := _PRIORS.get(result._convention):
        return f"scale set by `{prior}`"
    if result._convention is Convention.REPETITIONS:
        return "radians per repetition"
    return f"radians per {time_unit_of(result) or 'unit of time'}"


def time_unit_of(result: Reconstruction) -> str | None:
    """A chip's runs state no unit, but its convention does."""
    return "s" if result._convention is Convention.CHIP else result.time_unit


def scale_line(result: Reconstruction) -> Line:
    if not result._has_scale:
        return "Scale", (
            "The data give H only up to a factor, so only ratios count. The coefficients are "
            f"scaled to unit length, Σ c² = 1. {_SIGNS[result._convention]}."
        )
    if prior := _PRIORS.get(result._convention):
        return "Scale", (
            f"The data give H only up to a factor. Your `{prior}` set its size, sign and unit."
        )
    text = f"H is in {unit_of(result)}, for evolution by exp(-iHt). The times set its scale."
    if result._convention is Convention.CHIP:
        text += " Here n = (1 − Z) / 2 on the device's qubits."
    return "Units", text
