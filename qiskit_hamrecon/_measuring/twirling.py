"""Decide who twirls a state's circuit: Runtime, we, or nobody."""

import warnings
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CONTROL_FLOW_OP_NAMES
from qiskit.primitives import BaseSamplerV2

from .._checks import comes_from, integer, listing
from .._data.twirls import FEWEST_TWIRLED_SHOTS, USUAL_TWIRLS
from . import backends, providers
from .circuits import Preparation
from .instructions import STANDARD_NAMES
from .pauli_frames import untwirlable

_MOST_TWIRLS = 10_000  # Each is a circuit for every setting, and a hundred already average well.
_TWIRLED_BY_RUNTIME = {"rz", "sx", "x", "id", "cz", "cx", "ecr", "barrier", "reset"}


def checked_twirls(twirls: Any, shots: int | None = None) -> int | None:
    """Check the argument `twirls`, and that there is a shot for each."""
    if twirls is None:
        return None
    if (twirls := integer(twirls, "twirls", least=0)) > min(shots or _MOST_TWIRLS, _MOST_TWIRLS):
        shared = shots and shots < twirls
        most = f"the {shots} shots that they share" if shared else f"the limit of {_MOST_TWIRLS:,}"
        raise ValueError(f"`twirls` is {twirls}, more than {most}. {USUAL_TWIRLS} is usual.")
    return twirls


def can_twirl_itself(primitive: Any) -> bool:
    """Tell whether it is Runtime's. In local mode, older releases ignore the twirling options."""
    return comes_from(primitive, "qiskit_ibm_runtime") and (
        hasattr(primitive, "finalize_options")
        or backends.is_ibm_device(backends.backend_of(primitive))
    )


def runtime_twirls(twirls: int | None, circuit: QuantumCircuit, shots: int) -> int:
    """Return the twirls to ask Runtime for; 0 if it would refuse to twirl this circuit.

    `twirls=None` asks for about the usual number, and never costs a further shot.
    """
    if twirls != 0 and (refused := _refused_by_runtime(circuit)):
        if twirls is None and circuit.num_nonlocal_gates():
            _warn_of(refused, "Runtime cannot twirl this circuit, so it runs untwirled")
        return 0
    if twirls is not None:
        return twirls
    most = min(USUAL_TWIRLS, shots // FEWEST_TWIRLED_SHOTS)
    return min(range(most, most // 2, -1), key=lambda count: shots % count) if most > 1 else 0


def with_twirls(primitive: Any, twirls: int) -> Any:
    """Return a copy of Runtime's primitive that twirls so many times, or with 0 twirls no gate."""
    primitive = backends.with_own_options(primitive)
    options = primitive.options.twirling
    options.enable_gates = bool(twirls)
    if twirls or isinstance(primitive, BaseSamplerV2):  # An Estimator's mitigation may need it.
        options.enable_measure = bool(twirls)
    if twirls:
        options.num_randomizations, options.shots_per_randomization = twirls, "auto"
    return primitive


def ready_for_frames(state: Preparation) -> Preparation:
    """Break up what only a simulator runs whole, and warn of any gate that stays untwirled."""
    providers.check_takes_frames(state.circuit)
    if not state.transpiled and set(untwirlable(state.circuit)) - STANDARD_NAMES:
        state = state.in_native_rotations()
    if names := untwirlable(state.circuit):
        _warn_of(names, "These run untwirled, and keep their coherent errors")
    return state


def refusal(circuit: QuantumCircuit | None = None) -> ValueError:
    """Return the error for `twirls` with no way to run them. Runtime refused any `circuit`."""
    if circuit is None:
        cause = "`twirls` needs a device or a simulator that takes shots, or Runtime's Estimator"
    else:
        names = listing(_refused_by_runtime(circuit))
        cause = f"Runtime's Estimator cannot twirl a circuit with {names}"
    return ValueError(
        f"{cause}. Pass a Sampler, or `backend=` with no `estimator`; or leave `twirls` out."
    )


def _refused_by_runtime(circuit: QuantumCircuit) -> list[str]:
    return sorted(set(circuit.count_ops()) - _TWIRLED_BY_RUNTIME)


def _warn_of(names: list[str], consequence: str) -> None:
    mends = []
    if set(names) - {"delay", "measure", *CONTROL_FLOW_OP_NAMES}:
        mends.append(
            "Transpile to Clifford two-qubit gates such as cz: on IBM's devices, load the backend "
            "with `use_fractional_gates=False`."
        )
    if "delay" in names:
        mends.append(
            "Leave out delays, and any scheduling pass that adds them: each takes a layer of its "
            "own in a twirled circuit, which makes it longer."
        )
    mends.append("To run without twirling or this warning, pass `twirls=0`.")
    fault = f"`circuit` has operations that cannot be twirled: {listing(names)}. {consequence}."
    warnings.warn(" ".join([fault, *mends]), stacklevel=2)
