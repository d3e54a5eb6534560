"""When to advise twirling, and how the user's own way of measuring turns it on."""

from collections.abc import Sequence

from .._data.acquisition import Acquisition
from .._data.twirls import USUAL_TWIRLS
from .._problem.error_model import ErrorModel
from .._problem.problem import Problem
from .._results.status import Status

_TWIRLS = f"twirls={USUAL_TWIRLS}"
_HOW = {
    Acquisition.BACKEND: f"Measure again with {_TWIRLS} beside `backend=`.",
    Acquisition.SAMPLER: (
        f"Measure again with {_TWIRLS} beside your Sampler. In a job of your own on Runtime's "
        "Sampler, set sampler.options.twirling.enable_gates = True, and enable_measure likewise."
    ),
    Acquisition.ESTIMATOR: (
        "Measure again with estimator.options.twirling.enable_gates = True. If the Estimator is "
        f"not Runtime's, pass its device as `backend=` in its place, with {_TWIRLS}."
    ),
    None: (
        "If a circuit prepared the state and was not twirled, measure again with the circuits of "
        f"build_circuits(..., {_TWIRLS})."
    ),
}


def twirling_advice(
    problem: Problem, status: Status, acquisitions: Sequence[Acquisition | None]
) -> str:
    """Return the advice, or nothing if no state has coherent errors that twirling could reach."""
    for model, acquisition in zip(problem.errors, acquisitions, strict=True):
        if acquisition not in _HOW or not model.measured.shots:  # Exact values are simulated.
            continue
        if status == Status.INCONSISTENT and acquisition is not None:
            return (
                "Coherent gate errors can look like a missing term, and twirling the circuit rules "
                f"that out. {_HOW[acquisition]}"
            )
        if status != Status.UNFINISHED and _is_mostly_coherent(model):
            return (
                "Coherent errors dominate these data, and more shots do not lower them. If they "
                f"come from the gates, twirling the circuit removes them. {_HOW[acquisition]}"
            )
    return ""


def _is_mostly_coherent(model: ErrorModel) -> bool:
    """Tell whether coherent errors move the values more than the shots or incoherent errors do."""
    found = model.imperfection
    by_shots = float(model.shots.variances().mean()) ** 0.5
    return found.coherent_scatter > max(found.scatter, by_shots)
