"""The advice on a result: why it fails its first check, and what would mend that."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .wording import counted
from .words import Cause, Mend, Remarks

if TYPE_CHECKING:
    from ..verdict import Facts


def advice_on(facts: Facts) -> str:
    failed = next((name for name, passed in facts.checks.items() if not passed), None)
    if failed is None:
        return _joined(facts.to_sharpen)
    if failed == "finished":
        return _unfinished(facts)
    advice = {
        "unique": _ambiguity(facts),
        "fits": _joined(facts.misfit),
        "priors": _joined(facts.conflict),
        "scale": _joined((Cause.VAGUE_SCALE.about(error=facts.scale_error), Mend.LARGER_KNOWN)),
        "tested": _joined((Cause.UNTESTED, Mend.MEASURE_MORE)),
    }[failed]
    if facts.suspects:
        advice = f"{_joined(facts.suspects)} Or else: {advice}"
    return f"{advice} {_joined(facts.to_sharpen)}".strip()


def _unfinished(facts: Facts) -> str:
    if facts.rejected:
        progress = "It had not yet found a fit."
    elif facts.checks["unique"]:
        progress = "It had not yet ruled out other Hamiltonians or larger errors."
    else:
        progress = f"So far the fit is ambiguous. {_ambiguity(facts)}"
    return f"{facts.stopped} {progress} {_joined(facts.to_finish)}".strip()


def _ambiguity(facts: Facts) -> str:
    sentences = []
    if facts.rivals == 1:
        sentences.append("Another Hamiltonian fits as well.")
    elif facts.rivals:
        sentences.append(f"{facts.rivals} other Hamiltonians fit as well.")
    if facts.free:
        combinations = counted(facts.free, "combination")
        sentences.append(f"The data do not determine {combinations} of the coefficients.")
    sentences += map(str, (*facts.doubts, *facts.to_resolve))
    if (misfit := _joined(facts.misfit)) and facts.doubts:
        sentences.insert(0, misfit)
    elif misfit:
        sentences.append(f"Beyond that, {misfit[0].lower()}{misfit[1:]}")
    return " ".join(sentences)


def _joined(remarks: Remarks) -> str:
    return " ".join(map(str, remarks))
