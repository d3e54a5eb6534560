"""What fixed the scale and the sign of H."""

from enum import Enum

_UNIT_LENGTH = "coefficients of unit length, "


class Convention(Enum):
    """The values are those of `Reconstruction.convention`, and of saved files."""

    # A prior gives an eigenstate's H both its scale and its sign.
    KNOWN = "scale and sign from `known`"
    ENERGY = "scale and sign from `energy`"
    # Without one, the coefficients have unit length, and only the sign is chosen.
    SIGNS = _UNIT_LENGTH + "sign from `signs`"
    LEVEL = _UNIT_LENGTH + "sign from `level`"
    HALF_OF_SPECTRUM = _UNIT_LENGTH + "sign from the half in which `level` lies"
    INITIAL = _UNIT_LENGTH + "sign from `initial`"
    LOW_ENERGY = _UNIT_LENGTH + "sign that puts the energy below the mean"
    LARGEST_POSITIVE = _UNIT_LENGTH + "sign that makes the largest term positive"
    NO_SIGN = _UNIT_LENGTH + "sign not fixed"
    # Time evolution gives absolute units.
    TIMES = "scale and sign from the times, in radians for each unit of time"
    REPETITIONS = "radians for each repetition"
    CHIP = "radians a second, with n = (1 − Z) / 2 on the device's qubits"

    @classmethod
    def _missing_(cls, value: object) -> "Convention":
        """Only the convention of the times has no one text, since it names their unit."""
        return cls.TIMES

    def text(self, time_unit: str | None) -> str:
        if self is Convention.TIMES and time_unit is not None:
            return f"scale and sign from the times, in radians per {time_unit}"
        return self.value

    @property
    def has_scale(self) -> bool:
        """Whether a prior or the times set the size of H."""
        kind = Convention
        return self in (kind.KNOWN, kind.ENERGY, kind.TIMES, kind.REPETITIONS, kind.CHIP)
