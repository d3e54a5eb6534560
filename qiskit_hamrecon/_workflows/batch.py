"""`reconstruct_many`: a batch of problems, spread over workers."""

import warnings
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from .._checks import Seed, brief, seed_integer
from .._results.reconstruction import Reconstruction
from .._results.status import ReconstructionWarning, Status
from .._routes.parallel import streams_results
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

    Returns:
        A result for each problem. After Ctrl-C, only the first ones, with a warning.

    Bad input is named by its problem's index, and any error carries the results before it as
    `results`.
    """
    from joblib import delayed

    rng, tasks = np.random.default_rng(seed_integer(seed)), []
    for index, problem in enumerate(problems):
        if not isinstance(problem, list | tuple) or len(problem) not in (2, 3):
            raise TypeError(f"`problems` must hold pairs (operators, data), not {brief(problem)}.")
        if len(problem) == 3 and not isinstance(problem[2], Mapping):
            raise TypeError(f"`problems[{index}]` must end in keywords, not {brief(problem[2])}.")
        keywords = {"seed": seed_integer(rng), "n_jobs": 1, "progress": False, **options}
        keywords |= problem[2] if len(problem) == 3 else {}
        tasks.append(delayed(_quietly)(index, problem[0], problem[1], keywords))
    results: list[Reconstruction] = []
    try:
        with closing(_as_they_come(tasks, n_jobs)) as stream:
            for result in stream:
                results.append(result)
                if result._interrupted:
                    break
    except KeyboardInterrupt:
        pass
    except Exception as error:
        error.results = results  # type: ignore[attr-defined]
        raise
    if len(results) < len(tasks):
        message = f"Interrupted: these are the first {len(results)} of {len(tasks)} results."
        warnings.warn(message, ReconstructionWarning, stacklevel=2)
    if undetermined := sum(result.status != Status.DETERMINED for result in results):
        message = (
            f"{undetermined} of {len(results)} reconstructions are not determined. "
            "Read the `status` and `advice` of each."
        )
        warnings.warn(message, ReconstructionWarning, stacklevel=2)
    return results


def _as_they_come(tasks: list[Any], n_jobs: int | None) -> Generator[Reconstruction, None, None]:
    from joblib import Parallel

    if streams_results():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # It warns of cancelled tasks.
            yield from Parallel(n_jobs, return_as="generator")(tasks)
    else:
        yield from Parallel(n_jobs)(tasks)


def _quietly(index: int, operators: Any, data: Any, options: dict[str, Any]) -> Reconstruction:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReconstructionWarning)
        try:
            return reconstruct(operators, data, **options)
        except (ValueError, TypeError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"`problems[{index}]`: {error}") from error
