"""Experiments for qiskit-experiments (the `experiments` extra)."""

from ._checks import optional_module

optional_module("qiskit_experiments", "experiments")

from ._experiments.eigenstate import (  # noqa: E402
    HamiltonianReconstruction,
    HamiltonianReconstructionAnalysis,
    reconstruction_of,
)
from ._experiments.idle import (  # noqa: E402
    IdleCharacterization,
    IdleCharacterizationAnalysis,
    chip_of,
)
from ._experiments.wide_operator import WideOperator  # noqa: E402

__all__ = [
    "HamiltonianReconstruction",
    "HamiltonianReconstructionAnalysis",
    "IdleCharacterization",
    "IdleCharacterizationAnalysis",
    "chip_of",
    "reconstruction_of",
]

# Stored experiments name their classes by module, so that must be one which stays.
for _name in (*__all__, WideOperator.__name__):
    globals()[_name].__module__ = __name__
