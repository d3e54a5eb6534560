"""The status of a result, and how it follows from the checks."""

from collections.abc import Mapping
from enum import Enum


class Status(str, Enum):
    """Whether to believe a reconstruction. It follows from `Reconstruction.checks` alone.

    Attributes:
        AMBIGUOUS: Other Hamiltonians fit as well.
        INCONSISTENT: Nothing fits, by a linear proof or a finished search.
        UNFINISHED: Some step was cut short, for lack of time or by an interruption.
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


# The checks in their order, each with the status of a result that fails it first.
CHECKS = {
    "finished": Status.UNFINISHED,
    "unique": Status.AMBIGUOUS,
    "fits": Status.INCONSISTENT,
    "priors": Status.INCONSISTENT,
    "scale": Status.AMBIGUOUS,
    "tested": Status.AMBIGUOUS,
}


def status_of(checks: Mapping[str, bool]) -> Status:
    return next((CHECKS[name] for name in CHECKS if not checks[name]), Status.DETERMINED)


def checks_implied_by(status: Status) -> dict[str, bool]:
    """Fail the first check that gives this status, for a result that has no record of its own."""
    failed = next((name for name in CHECKS if CHECKS[name] is status), None)
    return {name: name != failed for name in CHECKS}
