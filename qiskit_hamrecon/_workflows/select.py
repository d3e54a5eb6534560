"""`select_terms`: which of many operators H has."""

import inspect
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._data.measurements import Measurements
from .._results.reconstruction import Reconstruction
from .._types import (
    Operators,
)
from .reconstruct import checked_request, reconstruct
from .request import warned


def select_terms(
    operators: Operators, data: Measurements | Sequence[Measurements], **options: Any
) -> Reconstruction:
    """Find the sparsest H, in a pool of operators, that the data accept.

    The result covers the whole pool. A dropped operator has a coefficient of exactly 0, and its
    error says how large a term could have gone unnoticed. The errors of the others allow for such
    a term. Other sparse models that fit are the `candidates`. The status is "determined" only if
    there is none, and if no dropped term could be as large as `tolerance`.

    Args:
        operators: The pool, as for `reconstruct`: `models.uniform` or `models.local_paulis`, say.
        data: `Measurements` of the pool with plan='auto', or a list of them for several states.
        options: The keywords of `reconstruct`. An operator in `known` is kept, unless it is 0.
    """
    began = time.monotonic()
    try:
        arguments = inspect.signature(reconstruct).bind(operators, data, **options)
    except TypeError as error:
        raise TypeError(f"select_terms() {error}. It takes those of `reconstruct`.") from None
    arguments.apply_defaults()
    request, states = checked_request(**arguments.arguments)
    if request.method not in ("auto", "commutator"):
        raise ValueError(
            f"Terms are selected by their commutators, not by method={request.method!r}. "
            "Leave `method` out."
        )
    return warned(replace(request, selects=True).fit(states, began))
