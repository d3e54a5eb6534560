"""Which engine finds the states, and in which sector of a conserved total Z."""

from dataclasses import replace

import numpy as np

from ..._operators.chains import Chain
from ..._operators.matrix_free import MAX_LANCZOS_QUBITS
from ..._operators.paulis import Paulis
from ..._operators.sums import PauliSums
from ..._operators.symmetries import conserves_total_z, total_z
from ..._problem.problem import Problem
from ..._problem.run import Run
from ..._solvers.fit import Fit
from ..._solvers.ground_states import dmrg
from ..._solvers.ground_states.dense import MOST_QUICK_QUBITS, Dense
from ..._solvers.ground_states.engine import Engine, Ground
from ..._solvers.ground_states.lanczos import Lanczos
from ..levels import RIVAL_SIGMAS
from ..outcome import Outcome

_ROUGH_STATE = 1e-3  # The residual where only the energy is wanted, which errs by its square.
_SAME_ENERGY = _ROUGH_STATE**2


def check_can_run(sums: PauliSums) -> None:
    """Raise an error that names the mend, if no engine can take these operators."""
    if sums.num_qubits > MAX_LANCZOS_QUBITS:
        dmrg.check_can_run(Chain.of(sums))


def can_run(sums: PauliSums) -> bool:
    try:
        check_can_run(sums)
    except (ImportError, ValueError):
        return False
    return True


def engine_for(problem: Problem, run: Run, ones: int | None) -> Engine:
    if problem.num_qubits <= MOST_QUICK_QUBITS:
        return Dense(problem.sums)
    kind = dmrg.Dmrg if problem.num_qubits > MAX_LANCZOS_QUBITS else Lanczos
    return kind(problem.sums, run.deadline, ones)


def first_sector(problem: Problem) -> int | None:
    """Return the number of 1s that the data show, or else half; None if sectors are of no use.

    They are not if H may hold any amount of Σ Z, since that alone decides which sector is lowest.
    """
    sums, width, charge = problem.sums, problem.num_qubits, total_z(problem.num_qubits)
    if width <= MOST_QUICK_QUBITS or not conserves_total_z(sums):
        return None
    if ((places := sums.terms.find(charge.terms)) >= 0).all():
        overlaps = sums.matrix[:, places].sum(axis=1)
        if overlaps @ np.linalg.solve(sums.gram, overlaps) > width - 1e-6:
            return None
    mapping, (covered,) = problem.data[0].express(charge)
    measured = (mapping @ problem.data[0].values).item() if covered else 0
    return int(np.clip(round((width - measured) / 2), 0, width))


def lowest_state(
    problem: Problem, run: Run, engine: Engine, ground: Ground, ones: int | None
) -> tuple[int | None, Ground]:
    """Look for a lower state of the same H, and return the lowest with its sector.

    A state that was followed from a nearby x keeps its symmetry, even past a level crossing. So the
    engine starts afresh, and the two neighbouring sectors and the polarised states are tried too.
    """
    if run.deadline.passed or isinstance(engine, Dense):
        return ones, ground
    width = problem.num_qubits
    found = [(ones, ground), (ones, engine.solve(ground.x, None, _ROUGH_STATE))]
    if ones is not None:
        others = {ones - 1, ones + 1, 0, width}.intersection(range(width + 1))
        flip = Paulis(4 * np.arange(width)[None, ::-1] + 1, width)
        if not len(flip.anticommuting(problem.sums.terms)[0]):  # Then k and n - k ones are alike.
            others = {min(k, width - k) for k in others} - {width - ones}
        for other in sorted(others - {ones}):
            found.append(
                (other, engine_for(problem, run, other).solve(ground.x, None, _ROUGH_STATE))
            )
    lowest = min(found, key=lambda pair: ground.x @ pair[1].means)
    return lowest if ground.x @ (ground.means - lowest[1].means) > _SAME_ENERGY else found[0]


def gap_to(other: Ground, fit: Fit) -> tuple[float, float]:
    """Return by how much another state lies above the fitted one, and the error of that."""
    difference = other.means - fit.states[0].means
    slopes = fit.axes @ difference
    return float(fit.x @ difference), float(np.linalg.norm(np.minimum(fit.sigmas, 1) * slopes))


def checked_against(other: Ground, outcome: Outcome) -> Outcome:
    """Mark a fit under whose H another state lies lower, by more than the errors of x allow."""
    fit = outcome.best
    gap, error = gap_to(other, fit)
    if gap > -RIVAL_SIGMAS * error - _SAME_ENERGY - fit.solver_error:
        return outcome
    unknown = replace(fit, states=(replace(fit.states[0], levels=None),))
    return replace(outcome, best=unknown, has_lower_state=True)
