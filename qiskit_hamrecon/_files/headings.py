"""What the heading of a column may mean. A heading that is not here is never guessed at."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .._operators.paulis import is_label
from .cells import tidy, tidy_label

# For each role, its headings as `word` writes them. Those before a bar go before those after it.
_HEADINGS = {
    "pauli": "pauli paulis label observable term paulistring"
    " | observables labels terms paulistrings pauliword paulilabel string | variable",
    "value": "value values expectation expectationvalue ev evs mean"
    " | expval expvals expectationvalues expectations estimate average",
    "std": "stderr stderror standarderror sem se | std stds stddev stdev error sigma"
    " | uncertainty err errors errorbar σ standarddeviation unc"
    " | valueerr valuestd spreadofrepeats",
    "coefficient": "coefficient coefficients coeff coeffs coef weight | real",
    "imaginary part": "imag im imaginary coeffimag coefficientimag",
    "name": "name names",
    "operator": "operator | operators | op",
    "group": "group groups operatorname parameter",
    "shots": "shots nshots numshots",
    "basis": "basis bases setting measurementbasis",
    "bitstring": "bitstring bitstrings outcome outcomes bits | integer",
    "count": "count counts occurrences frequency freq",
    "probability": "probability probabilities prob population",
    "qubits": "qubit qubits site sites wire wires indices support qubitindices",
    "place": "q ion ions spin atom atoms mode channel position",  # It never numbers repeats.
    "time": "time times t | delay delays tau τ evolutiontime delaytime waittime | duration",
    "unit": "unit units timeunit",
    "factor": "sign scale factor prefactor",
    "run": "run",
    "repeat": "repeat repetition rep trial shot date timestamp job jobid seed percent percentage",
    "index": "row id no nr index",
    "remark": "comment comments note notes remark description circuit batch step",
}
_ROLES = {
    name: (role, rank)
    for role, groups in _HEADINGS.items()
    for rank, names in enumerate(groups.split("|"))
    for name in names.split()
}
_PATTERNS = {
    "": "",
    "qubit": "[ij]|(q|qubit|site|wire)[0-9ijab]",
    "state": "(eigen|init|initial|input|prep)?states?(index|id|number|name|label)?"
    "|init|initial|prep|prepared|preparation|level",
    "std": "(std|stderr|sem|err|error|sigma|unc|uncertainty)[0-9]+",  # As pandas numbers twins.
}

SECONDS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15, "dt": None}
ENERGY_UNIT = re.compile(
    r"(?i)(2 ?(π|pi) ?[*·×]? ?)?([kmgtμu]?(hz|ev|rad/[mμun]?s)|ha|hartree|m?k)"
)
NO_UNIT = re.compile(r"(?i)a\.? ?u\.?|arb[a-z. ]*|-+|1|1 ?(σ|sigma)|(dimension|unit)less")

_PREFIXES = {
    "": "",
    "m": "milli m",
    "µ": "micro u μ \ufffd",
    "n": "nano n",
    "p": "pico p",
    "f": "f",
}
_TIME_UNITS = {"dt": "dt"} | {
    prefix + name: f"{short}s"
    for short, prefixes in _PREFIXES.items()
    for prefix in prefixes.split(" ")
    for name in ("s", "sec", "second", "seconds")
}
_WITH_UNIT = re.compile(r"(.+?) *(?:[(\[] *(?:in )?(.+?) *[)\]]|(?:[/_, ]| in ) *([^/_, ]+))")
_ERROR = "(?:err|error|std|stds|stderr|stddev|sem|se|sigma|σ|unc|uncertainty|δ)"
# How the heading of an observable says what it holds of it.
_PARTS = (
    ("value", "(.+)"),
    ("value", r"(?:exp|ev|mean|expval)[ _]?\(?([^()]+)\)?|(.+?)[ _](?:mean|value|exp|ev|avg)"),
    ("std", rf"(.+?)[ _.-]*\(?{_ERROR}\)?|(?:{_ERROR}|d|±)[ _.-]*\((.+)\)"),
    ("std", rf"(?:{_ERROR}|d|±)[ _.-]*(.+)"),
    ("shots", r"(.+?)[ _]shots|shots[ _](.+)"),
    ("count", r"(.+?)[ _](?:count|size)"),
)
_POPULATION = re.compile(r"(?:p|pop|prob|population)[ _]?[(\[|]?([01]{1,10}|[ge]{1,10})[)\]>⟩]?")
_OF_QUBIT = re.compile(
    r"(?:p|pop)[ _]?([01ge])[ _(\[]+(?:q|qubit)[ _]?([0-9]{1,4})[)\]]?|n_?()([0-9]{1,4})"
)


class Observable(NamedTuple):
    """A Pauli string; or, with `bits`, the population of that outcome of its qubits."""

    label: str
    bits: str = ""


def word(heading: str) -> str:
    """pandas makes up names such as "Unnamed: 0" for columns without a heading."""
    plain = re.sub(r"[\s_.#-]", "", tidy(heading).lower())
    return "" if re.fullmatch("unnamed:[0-9]+", plain) or heading[:-1] == "level_" else plain


@lru_cache(maxsize=100_000)
def role_of(heading: str) -> tuple[str, int]:
    """Return what a column holds, and a rank that is lower for the surer headings of that."""
    name, unit = _name_and_unit(heading)
    if (found := _ROLES.get(word(heading))) is not None:
        return found
    role, rank = _ROLES.get(word(name), ("", 0))
    if (role == "time" and stated_time_unit(heading)) or (
        role
        and (NO_UNIT.fullmatch(unit) or (role == "coefficient" and ENERGY_UNIT.fullmatch(unit)))
    ):
        return role, rank
    if word(heading).endswith("seconds") and time_unit(word(heading)):
        return "time", 1
    for role, pattern in _PATTERNS.items():
        if re.fullmatch(pattern, word(heading)):
            return role, 3
    if re.fullmatch("[01]+", heading):
        return "outcome", 0
    return "observable" if observable_in(heading) else "unknown", 0


def time_unit(text: str) -> str | None:
    return _TIME_UNITS.get(tidy(text).strip().lower())


def stated_time_unit(heading: str) -> str | None:
    """Whatever stands in brackets after a time is its unit."""
    if word(heading).endswith("seconds") and (unit := time_unit(word(heading))):
        return unit
    match = _WITH_UNIT.fullmatch(tidy(heading).strip())
    return match and (time_unit(match[2] or match[3]) or match[2])


@lru_cache(maxsize=100_000)
def observable_in(name: str) -> tuple[Observable, str] | None:
    """Return the observable that a heading or a cell names, and what is given of it."""
    bare, unit = _name_and_unit(name)
    for text in (tidy(name).strip(), bare) if NO_UNIT.fullmatch(unit) else (tidy(name).strip(),):
        for part, pattern in _PARTS:
            match = re.fullmatch(pattern, text, re.IGNORECASE)
            if match and (found := _observable(match[match.lastindex or 0])):
                return found, part
    return None


def observables_in(names: Iterable[str]) -> dict[str, tuple[Observable, str]]:
    """What names no observable is kept as a label. Beside X0, sigma_X0 is the error of that."""
    found = {
        name: observable_in(name) or (Observable(tidy_label(name)), "value") for name in set(names)
    }
    sigmas = {name for name in found if re.match("(?i)(sigma|σ)_?[xyz]_?[0-9]", name)}
    plain = {found[name] for name in found.keys() - sigmas}
    return found | {name: (found[name][0], "std") for name in sigmas if found[name] in plain}


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Only a word can be a unit without brackets, since Z_1 is a label."""
    match = _WITH_UNIT.fullmatch(tidy(heading).strip())
    if match is None or re.fullmatch("[0-9]+", match[3] or ""):
        return heading, ""
    return match[1], match[2] or match[3]


def _observable(text: str) -> Observable | None:
    if is_label(label := tidy_label(text)):
        return Observable(label) if set(label) & set("XYZ") else None
    bare = text.lower().strip("<>⟨⟩〈〉$ ")
    if match := _POPULATION.fullmatch(bare):
        return Observable("Z" * len(match[1]), match[1].replace("g", "0").replace("e", "1"))
    if match := _OF_QUBIT.fullmatch(bare):
        return Observable(f"Z{int(match[2] or match[4])}", "0" if match[1] in ("0", "g") else "1")
    return None
