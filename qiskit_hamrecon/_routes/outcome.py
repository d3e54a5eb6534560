"""What a route hands back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._problem.error_model import Imperfection
from .._problem.problem import Problem
from .._problem.run import Run
from .._results.reports.words import Remarks
from .._solvers.fit import Fit


@dataclass(frozen=True)
class Outcome:
    """What a route found.

    Attributes:
        rivals: Other fits, outside the best one's error bars, that the data allow too.
        has_images: Whether some of them are mirror images, which the bases cannot tell apart.
        has_lower_state: Whether the fitted state was meant to be the ground state, but is not.
        conserved: Whether a quantity that leaves the state as it is lies among the free directions.
        level: Where `best` solves linear equations, the best fit of a level, good or bad.
        imperfections: What the errors allow for in each state; empty for nothing.
        missing_terms: Terms that explain a misfit better than any imperfection does.
        doubts: Why a selection of terms, or a search over the levels, is not sure.
        solves_commutators: Whether the selected terms do, even if no level then fits.
        possible_terms: Terms that the data cannot exclude, and that cause much of the error.
        shows_imperfection: Whether nothing would fit if no imperfection were allowed for.
        procedure: How the imperfection was measured and allowed for.
    """

    best: Fit
    rivals: tuple[Fit, ...] = ()
    notes: Remarks = ()
    conserved: bool = False
    level: Fit | None = None
    imperfections: tuple[Imperfection, ...] = ()
    missing_terms: tuple[str, ...] = ()
    doubts: Remarks = ()
    solves_commutators: bool = False
    possible_terms: tuple[str, ...] = ()
    shows_imperfection: bool = False
    procedure: Remarks = ()
    has_images: bool = False
    has_lower_state: bool = False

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


Method = Callable[[Problem, Run], Outcome]
