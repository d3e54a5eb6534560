"""How data were taken, as far as that tells whether twirling would help."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

from .job_results import Entry


class Acquisition(Enum):
    """The first three ran their circuits untwirled."""

    BACKEND = "backend"
    SAMPLER = "sampler"
    ESTIMATOR = "estimator"
    TWIRLED = "twirled"
    NOISELESS = "noiseless"

    @classmethod
    def of_job(cls, entries: Sequence[Entry], tags: Sequence[Mapping[str, Any]]) -> "Acquisition":
        first = entries[0]
        twirling = first.options.get("twirling")
        # A slice of a result has lost its options, and then only the twirls themselves tell.
        by_runtime = (
            twirling.get("enable_gates") if twirling else "num_randomizations" in first.metadata
        )
        if by_runtime or any(tag.get("twirl") for tag in tags):
            return cls.TWIRLED
        if "evs" in first.data:
            return cls.ESTIMATOR
        return cls.BACKEND if isinstance(first.data, dict) else cls.SAMPLER
