"""The notes that qualify a result, whatever its status."""

from .._problem.problem import Problem
from .._solvers.fit import Fit


def ask_for_errors(problem: Problem) -> str:
    """Return a sentence to append, if the values came without errors."""
    if not problem.exact:
        return ""
    return (
        " The values came without errors and were taken as exact: if they are measured or "
        "rounded, pass their `stds`."
    )


def caveats(problem: Problem, fit: Fit) -> list[str]:
    notes, state = [], fit.states[0]
    if fit.acceptable and fit.dof == 0:
        cause = "The shrink used the last degree of freedom" if state.shrink else "Nothing is spare"
        notes.append(f"{cause}, so no test of fit remains.{ask_for_errors(problem)}")
    if state.levels and state.levels[0] != state.levels[1]:
        notes.append(f"The level is {state.levels[1] - state.levels[0] + 1}-fold degenerate.")
    if fit.acceptable and fit.steps == ("commutator",) and not problem.exact and not fit.vectors:
        scales = problem.anchor is None and any(e is not None for e in problem.priors.energies)
        effect = ", and so through `energy` raise every coefficient" * scales
        notes.append(f"Commutators cannot see a uniform shrink. It would lower |energy|{effect}.")
    if fit.acceptable and fit.clear_loss and not problem.exact:
        notes.append(
            "Device errors other than a shrink, such as uneven readout or damping, can move "
            "coefficients by a share as large as the shrink. The errors do not include that."
        )
    if state.levels is None and any(level is not None for level in problem.priors.levels):
        notes.append("`level` could not be checked, and served only for the sign.")
    return notes
