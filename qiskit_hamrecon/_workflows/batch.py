"""`reconstruct_many`: a batch of problems, spread over workers."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._checks import Seed, brief, seed_integer
from .._results.reconstruction import Reconstruction
from .._results.status import ReconstructionWarning, Status
from .reconstruct import reconstruct


def reconstruct_many(
    problems: Iterable[Sequence[Any]],
    *,
    n_jobs: int | None = None,
    seed: Seed = None,
    **options: Any,
) -> list[Reconstruction]:
    """Reconstruct many Hamiltonians, spread over joblib workers.

    Args:
        problems: Pairs (operators, data), or triples that add keywords for that one problem.
        n_jobs: The number of workers; -1 for all. It does not change the answers.
        seed: Makes the searches repeatable.
        options: Keywords of `reconstruct`, for every problem.
    """
    from joblib import Parallel, delayed

    rng, tasks = np.random.default_rng(seed_integer(seed)), []
    for problem in problems:
        if not isinstance(problem, list | tuple) or len(problem) not in (2, 3):
            raise TypeError(f"`problems` must hold pairs (operators, data), not {brief(problem)}.")
        own = {"seed": seed_integer(rng), "n_jobs": 1, "progress": False, **options}
        own |= problem[2] if len(problem) == 3 else {}
        tasks.append(delayed(_quietly)(problem[0], problem[1], own))
    results = Parallel(n_jobs)(tasks)
    if doubtful := sum(result.status != Status.DETERMINED for result in results):
        message = (
            f"{doubtful} of {len(results)} reconstructions are not determined. "
            "Read the `status` and `advice` of each."
        )
        warnings.warn(message, ReconstructionWarning, stacklevel=2)
    return results


def _quietly(operators: Any, data: Any, options: dict[str, Any]) -> Reconstruction:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReconstructionWarning)
        return reconstruct(operators, data, **options)
