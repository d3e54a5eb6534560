"""What a route hands back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._problem.error_model import Imperfection
from .._problem.problem import Problem
from .._problem.run import Run
from .._solvers.fit import Fit


@dataclass(frozen=True)
class Outcome:
    """What a route found.

    Attributes:
        rivals: Other fits, outside the best one's error bars, that the data allow too.
        finished: Whether the route ran to its end, so that nothing better is left to find.
        conserved: Whether a conserved quantity fits too, and is among the free directions.
        level: Where `best` solves linear equations, the best fit of a level, good or bad.
        imperfections: What the errors allow for in each state; empty for nothing.
        missing_terms: Terms that explain a misfit better than any imperfection does.
        ambiguities: Why a selection of terms is not sure, in sentences.
        possible_terms: Terms that the data cannot exclude, and that cause much of the error.
        shows_imperfection: Whether nothing would fit if no imperfection were allowed for.
    """

    best: Fit
    rivals: tuple[Fit, ...] = ()
    finished: bool = True
    notes: tuple[str, ...] = ()
    conserved: bool = False
    level: Fit | None = None
    imperfections: tuple[Imperfection, ...] = ()
    missing_terms: tuple[str, ...] = ()
    ambiguities: tuple[str, ...] = ()
    possible_terms: tuple[str, ...] = ()
    shows_imperfection: bool = False

    @property
    def state_fit(self) -> Fit | None:
        """The fit that models the state itself, and so tests its purity."""
        return self.best if self.best.states[0].pulls is not None else self.level

    @property
    def selected(self) -> bool:
        """Whether the fits' terms were chosen, so that their zeros must stay."""
        return "select" in self.best.steps

    @property
    def fits(self) -> bool:
        return self.best.acceptable and not self.missing_terms


@dataclass(frozen=True)
class Provisional:
    """A vague answer from linear equations, which stands unless a later route does better.

    Attributes:
        span: On exact data, rows that span every H which the equations allow.
        informative: Whether the equations fix most directions. Levels have then been tried.
        overdetermined: Whether there are as many equations as operators.
    """

    outcome: Outcome
    span: np.ndarray | None
    informative: bool
    overdetermined: bool

    def for_lack_of_time(self) -> Outcome:
        note = "A fit of the eigenstate might fix more, but needs a longer `max_time`."
        return replace(self.outcome, notes=(*self.outcome.notes, note))


Method = Callable[[Problem, Run], Outcome]
