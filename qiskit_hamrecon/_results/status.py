"""The verdict."""

from enum import Enum


class Status(str, Enum):
    """Whether to believe a reconstruction. The first that applies stands.

    Attributes:
        AMBIGUOUS: Other Hamiltonians fit as well.
        INCONSISTENT: Nothing fits, by a linear proof or a finished search.
        UNFINISHED: Time ran out before a fit was found, or before rivals were ruled out.
        DETERMINED: One Hamiltonian fits, and its error bars can be trusted.
    """

    AMBIGUOUS = "ambiguous"
    INCONSISTENT = "inconsistent"
    UNFINISHED = "unfinished"
    DETERMINED = "determined"

    def __str__(self) -> str:
        return self.value


class ReconstructionWarning(UserWarning):
    """The status is not "determined". The message says what to do next."""


def leaves_free(count: int) -> str:
    combinations = "1 combination" if count == 1 else f"{count} combinations"
    return f"The data leave {combinations} of the coefficients free."
