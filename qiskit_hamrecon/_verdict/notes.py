"""The notes that qualify a result, whatever its status."""

import numpy as np

from .._problem.problem import Problem
from .._solvers.fit import ROUNDING, Fit


def ask_for_errors(problem: Problem) -> str:
    """Return a sentence to append, if the values came without errors."""
    if not problem.exact:
        return ""
    return (
        " The values came without errors and were taken as exact: if they are measured or "
        "rounded, pass their `stds`."
    )


def suggest_state_error(problem: Problem, fit: Fit) -> str:
    """Return sentences to append to a misfit: how large it is, and how to allow for it."""
    if problem.means_alone:
        return ""
    text = ""
    if problem.exact:
        miss = ROUNDING * np.sqrt(fit.chi2 / max(fit.dof, 1))
        text = f" The values miss those of an eigenstate of the best fit by about {miss:.1g}."
    if not problem.allows_imperfection:
        return text + " If the state is only nearly an eigenstate, pass state_error='auto'."
    if not problem.priors.infidelity:
        return (
            text + " If the state is known to be imperfect, pass its infidelity as `state_error`."
        )
    return text


def cannot_exclude(terms: tuple[str, ...]) -> list[str]:
    if not terms:
        return []
    return [
        f"The data cannot exclude a term such as {' or '.join(terms[:3])}, on one site or on all. "
        "The errors are widened to cover an H with it. If you know that there is none, add it to "
        "the operators with a zero in `known`."
    ]


def imperfection(problem: Problem, fit: Fit) -> list[str]:
    """Say how imperfect the states are, as far as the errors allow for it."""
    states, given = problem.imperfections, problem.priors.infidelity
    notes = [f"The errors cover any state within an infidelity of {given:.2g}."] if given else []
    if not fit.acceptable or not any(state.evident or state.assumed for state in states):
        return notes
    scatter, coherent = (
        max(state.scatter for state in states),
        max(state.coherent for state in states),
    )
    sizes = (
        f"noise other than the shots moves a typical value by {scatter:.1g}, and coherent errors "
        f"may add an infidelity of {coherent:.1g}"
    )
    if truncation := max(data.truncation for data in problem.measured):
        text = f"The matrix product state is truncated at a Schmidt value of {truncation:.1g}"
    elif fit.cooling is not None and problem.is_imperfect:
        text = "The state is not quite a Gibbs state of these operators"
    elif any(state.assumed for state in states):
        text = f"These data cannot show a readout error, so a typical one is assumed. Also, {sizes}"
    elif any(state.pure for state in states):
        text = f"The state is not quite an eigenstate: its infidelity may be {coherent:.1g}"
    else:
        text = f"The state is imperfect: besides a change of contrast, {sizes}"
    if given and coherent > given and any(state.pure for state in states):
        notes = [
            f"That is more than the {given:.2g} which you stated, so H may lack a term. Leave out "
            "`state_error` to test that."
        ]
    return [f"{text}. The errors allow for that.", *notes]


def caveats(problem: Problem, fit: Fit) -> list[str]:
    notes, state = [], fit.states[0]
    if fit.acceptable and fit.dof == 0:
        unknowns = "unknowns, with the loss of contrast," if state.shrink else "unknowns"
        notes.append(
            f"The {unknowns} are as many as the values, so no test of fit remains."
            + ask_for_errors(problem)
        )
        if state.shrink and abs(1 - state.shrink[0]) > 3 * state.shrink[1]:
            notes.append("Another level could look like that loss of contrast. Be sure of `level`.")
    if state.levels and state.levels[0] != state.levels[1]:
        notes.append(f"The level is {state.levels[1] - state.levels[0] + 1}-fold degenerate.")
    noisy = not any(data.truncation for data in problem.measured) and not problem.exact
    if fit.acceptable and fit.steps == ("commutator",) and noisy and not fit.vectors:
        effect = "It would make the energy too small in size"
        if problem.anchor is None and any(e is not None for e in problem.priors.energies):
            effect = "As `energy` sets the scale, it would make every coefficient too large"
        notes.append(f"This fit cannot see a loss of contrast that all values share. {effect}.")
    if state.levels is None and any(level is not None for level in problem.priors.levels):
        notes.append("`level` could not be checked, and served only for the sign.")
    if not problem.is_whole:
        notes.append(
            "The data are of a window in a larger system, so H and its energy are only the part "
            "that your operators cover."
        )
    return notes + imperfection(problem, fit)
