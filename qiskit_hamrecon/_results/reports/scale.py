"""What set the size and the sign of H: a reconstruction's `convention`, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .layout import Line

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

_FROM_A_PRIOR = "scale and sign from `"


def unit_of(result: Reconstruction) -> str:
    """Name the unit of the coefficients, or what set it."""
    if not result._has_scale:
        return "arbitrary units"
    if result.convention.startswith(_FROM_A_PRIOR):
        return f"scale set by `{_prior(result.convention)}`"
    if result._layers is not None:
        return "radians per repetition"
    return f"radians per {time_unit_of(result) or 'unit of time'}"


def time_unit_of(result: Reconstruction) -> str | None:
    """A chip's runs state no unit, but its convention does."""
    return "s" if result.convention.startswith("radians a second") else result.time_unit


def scale_line(result: Reconstruction) -> Line:
    convention = result.convention
    if not result._has_scale:
        return "Scale", (
            "The data give H only up to a factor, so only ratios count. The coefficients are "
            f"scaled to unit length, Σ c² = 1. {_sign(convention)}"
        )
    if convention.startswith(_FROM_A_PRIOR):
        return "Scale", (
            f"The data give H only up to a factor. Your `{_prior(convention)}` set its size, sign "
            "and unit."
        )
    text = f"H is in {unit_of(result)}, for evolution by exp(-iHt). The times set its scale."
    _, _, definition = convention.partition(", with ")
    return "Units", f"{text} Here {definition}." if definition else text


def _prior(convention: str) -> str:
    return convention.split("`")[1]


def _sign(convention: str) -> str:
    if "`" in convention:
        return f"Your `{_prior(convention)}` set the overall sign."
    _, _, choice = convention.partition("sign that ")
    if choice:
        return f"The overall sign is unknown: the one shown {choice}."
    return "The overall sign is unknown."
