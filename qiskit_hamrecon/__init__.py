"""Reconstruct a Hamiltonian from measurements on one of its eigenstates."""

from importlib.metadata import PackageNotFoundError, version

from . import models
from ._files.operator_files import load_operators
from ._inference.reconstruct import reconstruct
from ._measuring.estimation import build_pubs, measure
from ._measuring.measurements import Measurements
from ._measuring.plan import MeasurementPlan
from ._operators.utilities import eigenstate_circuit, fidelity
from ._results.reconstruction import Reconstruction
from ._results.status import ReconstructionWarning, Status
from ._workflow import learn_hamiltonian, reconstruct_many

try:
    __version__ = version("qiskit-hamrecon")
except PackageNotFoundError:
    __version__ = "unknown"

__all__ = [
    "MeasurementPlan",
    "Measurements",
    "Reconstruction",
    "ReconstructionWarning",
    "Status",
    "build_pubs",
    "eigenstate_circuit",
    "fidelity",
    "learn_hamiltonian",
    "load_operators",
    "measure",
    "models",
    "reconstruct",
    "reconstruct_many",
]
