"""What IQM's, Braket's and IonQ's backends do differently from Qiskit's conventions."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.result import Result

from .._checks import brief, comes_from
from .._data.job_results import with_metadata
from . import backends


def is_braket_service(backend: Any) -> bool:
    """There `backend.run` sends virtual qubits, which the service then places."""
    return any(kind.__name__ == "BraketAwsBackend" for kind in type(backend).__mro__)


def stated_limits(backend: Any) -> dict[str, list[int | None]]:
    """Return what the backend says of a job's most `circuits`, `shots` and `executions`."""
    settings = backend.configuration() if hasattr(backend, "configuration") else None
    allowed = backend.options.validator.get("shots")
    shots = [getattr(holder, "max_shots", None) for holder in (backend, settings)]
    shots.append(allowed[1] if isinstance(allowed, tuple) else None)
    limits = {"circuits": [backend.max_circuits], "shots": shots, "executions": []}
    # Neither provider has a public way to its limits. IonQ's simulator states a limit of 1 shot.
    if comes_from(backend, "qiskit_ionq") and not getattr(backend, "_simulator", False):
        shots.append(getattr(backend, "_max_shots", None))
    if is_braket_service(backend):
        properties = backend._device.properties
        shots.append(properties.service.shotsRange[1])
        for action in properties.action.values():
            limits["circuits"].append(getattr(action, "maximumExecutables", None))
            limits["executions"].append(getattr(action, "maximumTotalShots", None))
    return limits


def check_keeps_qubits(backend: Any, argument: str) -> None:
    if is_braket_service(backend):
        raise ValueError(
            f"Braket places the circuits on {brief(backend.name)} by itself, so `{argument}` would "
            "not be kept. Leave it out. To choose the qubits, transpile the circuits yourself and "
            "run them with `verbatim=True`."
        )


def check_takes_frames(circuit: QuantumCircuit) -> None:
    """IQM's resonators take no one-qubit gate, and nor does a qubit that has moved into one."""
    if "move" in circuit.count_ops():
        raise ValueError(
            "This device moves qubits into a resonator, where they cannot be given Pauli frames. "
            "Leave `twirls` out."
        )


def submitted(backend: Any, circuits: Sequence[QuantumCircuit], **options: Any) -> Any:
    """Call `backend.run`. The job's result carries its circuits' metadata, as IBM's does."""
    job = backend.run(circuits, **options)
    if not backends.is_foreign(backend):
        return job
    fetch = job.result

    def result(*args: Any, **options: Any) -> Any:
        found = fetch(*args, **options)
        return with_metadata(found, circuits) if isinstance(found, Result) else found

    job.result = result
    return job
