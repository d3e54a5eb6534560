"""The part of a result that describes one measured state."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Eigenstate:
    """What the fit says of one measured state.

    Attributes:
        energy: Its energy, in the normalisation of the coefficients.
        level: Its index in the spectrum, the lowest if degenerate; None where not computed.
        shrink: The factor by which the device shrank a typical value; None if none was fitted.
    """

    energy: float
    energy_std: float
    level: int | None
    shrink: float | None
    shrink_std: float | None
    _vector: np.ndarray | None = field(default=None, repr=False)
