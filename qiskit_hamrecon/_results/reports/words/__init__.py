"""The kinds of fact that a fit can state, each with its words. Start at `phrases`."""

from .causes import Cause
from .mends import Mend
from .notes import Note
from .phrases import Remark, Remarks, mentions
from .steps import Step, steps_on_data

__all__ = ["Cause", "Mend", "Note", "Remark", "Remarks", "Step", "mentions", "steps_on_data"]
