"""Tell the kinds of backend and Estimator apart, and supply the defaults."""

import copy
from typing import Any

from qiskit.primitives import StatevectorEstimator

_STATEVECTOR_QUBITS = 22
_DENSITY_MATRIX_QUBITS = 12


def comes_from(thing: Any, package: str) -> bool:
    """Tell, without importing it, whether `thing` is an instance of a class of `package`."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(thing).__mro__)


def is_unconstrained_aer(backend: Any) -> bool:
    """Tell whether `backend` is an Aer simulator that does not imitate a device's layout."""
    return comes_from(backend, "qiskit_aer") and backend.configuration().coupling_map is None


def is_ideal_aer(backend: Any) -> bool:
    noise = backend.options.noise_model
    return noise is None or noise.is_ideal()


def takes_no_shots(estimator: Any) -> bool:
    """Tell whether `estimator` computes expectation values from the simulated state."""
    return isinstance(estimator, StatevectorEstimator) or comes_from(estimator, "qiskit_aer")


def backend_of(estimator: Any) -> Any:
    """Return the backend on which `estimator` runs, or None."""
    # Aer's Estimator has no public way to its simulator; Runtime's `backend` is a method.
    backend = getattr(estimator, "backend", None) or getattr(estimator, "_backend", None)
    return backend() if callable(backend) else backend


def simulation_method(num_qubits: int) -> str:
    """Choose Aer's method. Its own choice runs out of memory on wide circuits."""
    return "statevector" if num_qubits <= _STATEVECTOR_QUBITS else "matrix_product_state"


def exact_estimator(num_qubits: int, mixed: bool, seed: int) -> Any:
    """Return Aer's Estimator, with the simulation method that suits the circuit."""
    from qiskit_aer.primitives import EstimatorV2

    dense = mixed and num_qubits <= _DENSITY_MATRIX_QUBITS
    method = "density_matrix" if dense else simulation_method(num_qubits)
    return EstimatorV2(
        options={
            "backend_options": {"method": method},
            "run_options": {"seed_simulator": seed, "shots": 1},
        }
    )


def wide_enough(backend: Any, num_qubits: int) -> Any:
    """Return `backend`, or a copy of an Aer simulator without its default cap on the width."""
    if is_unconstrained_aer(backend) and num_qubits > backend.configuration().n_qubits:
        backend = copy.deepcopy(backend)
        backend.set_max_qubits(num_qubits)
    return backend


def sampled_trajectories(estimator: Any, num_qubits: int) -> int | None:
    """Return how many noise trajectories Aer's Estimator averages, if it does.

    It reports such an average with an error of zero.
    """
    if not comes_from(estimator, "qiskit_aer"):
        return None
    backend, options = backend_of(estimator), estimator.options.run_options
    noise = options.get("noise_model") or backend.options.noise_model
    method = options.get("method", backend.options.method)
    shots = options.get("shots", backend.options.shots)
    if noise is None or noise.is_ideal() or method == "density_matrix":
        return None
    return None if method == "automatic" and 2**num_qubits < shots else shots
