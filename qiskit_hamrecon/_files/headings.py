"""What the heading of a column may mean. A heading that is not here is never guessed at."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

from .._operators.paulis import is_label, parse_indexed
from .cells import indexed_label, tidy, tidy_label

# As `word` writes them. Where a meaning has several groups, an earlier one goes first.
PAULIS = ("pauli", "paulis", "label", "observable", "term", "paulistring")
OTHER_PAULIS = (
    "observables",
    "labels",
    "terms",
    "paulistrings",
    "pauliword",
    "paulilabel",
    "string",
)
VALUES = ("value", "values", "expectation", "expectationvalue", "ev", "evs", "mean")
OTHER_VALUES = ("expval", "expvals", "expectationvalues", "expectations", "estimate", "average")
STDS = (
    "std",
    "stds",
    "stderr",
    "stddev",
    "stdev",
    "stderror",
    "error",
    "sigma",
    "standarderror",
    "sem",
    "se",
)
OTHER_STDS = ("uncertainty", "err", "errors", "errorbar", "σ", "standarddeviation", "unc")
COEFFICIENTS = ("coefficient", "coefficients", "coeff", "coeffs", "coef", "weight")
IMAGINARY = ("imag", "im", "imaginary", "coeffimag", "coefficientimag")
NAMES = ("name", "names", "operator")
OPERATOR_NAMES = ("operator", "operators", "op")
SHOTS = ("shots", "nshots", "numshots")
BASES = ("basis", "bases", "setting", "measurementbasis")
OUTCOMES = ("bitstring", "bitstrings", "outcome", "outcomes", "bits")
COUNTS = ("count", "counts", "occurrences", "frequency", "freq")
PROBABILITIES = ("probability", "probabilities", "prob", "population")
QUBITS = ("qubit", "qubits", "site", "sites", "wire", "wires", "indices", "support", "qubitindices")
TIMES = ("time", "times", "t")
OTHER_TIMES = ("delay", "delays", "tau", "τ", "duration", "evolutiontime", "delaytime", "waittime")
_AGAIN = (
    "repeat",
    "repetition",
    "rep",
    "trial",
    "shot",
    "date",
    "timestamp",
    "job",
    "jobid",
    "seed",
)
# Rows that differ only here are repeats of one measurement, or the column follows from the others.
REPEATS = (*_AGAIN, *SHOTS, *BASES, *PROBABILITIES, *STDS, *OTHER_STDS)
ROW_NUMBERS = ("", "row", "id", "no", "nr", "index")
REMARKS = (
    "comment",
    "comments",
    "note",
    "notes",
    "remark",
    "description",
    "circuit",
    "group",
    "batch",
    "step",
)

NUMBERED_QUBIT = re.compile(r"[ij]|(q|qubit|site|wire)[0-9ijab]")
STATES = re.compile(
    "(eigen|init|initial|input|prep)?states?(index|id|number|name|label)?|init|initial|prep|prepared|preparation|level"
)

SECONDS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15, "dt": None}

_UNITS = {unit: unit for unit in SECONDS} | {"us": "µs", "μs": "µs", "\ufffds": "µs"}
_UNITS |= {f"{short}sec": _UNITS[f"{short}s"] for short in ("", "m", "u", "μ", "n")}
_UNITS |= {
    f"{prefix}second{plural}": unit
    for prefix, unit in (
        ("", "s"),
        ("milli", "ms"),
        ("micro", "µs"),
        ("nano", "ns"),
        ("pico", "ps"),
    )
    for plural in ("", "s")
}
_WITH_UNIT = re.compile(r"(.+?) *(?:[(\[] *(?:in )?(.+?) *[)\]]|(?:[/_, ]| in ) *([^/_, ]+))")
_ERROR = "(?:err|error|std|stds|stderr|stddev|sem|se|sigma|σ|unc|uncertainty|δ)"
_OF_ERROR = (
    re.compile(rf"(.+?)[ _.-]*\(?{_ERROR}\)?"),
    re.compile(rf"(?:{_ERROR}|d|±)[ _.-]*\((.+)\)"),
    re.compile(rf"(?:{_ERROR}|d|±)[ _.-]*(.+)"),
)
_OF_VALUE = re.compile(
    r"(?:exp|ev|mean|expval)[ _]?\(?([^()]+)\)?|(.+?)[ _](?:mean|value|exp|ev|avg)"
)
_LONE_SIGMA = re.compile("(?:sigma|σ)_?[xyz]")
_POPULATION = re.compile(r"(?:p|pop|prob|population)[ _]?[(\[|]?([01]+|[ge]+)[)\]>⟩]?")
_OF_QUBIT = re.compile(
    r"(?:p|pop)[ _]?([01ge])[ _(\[]+(?:q|qubit)[ _]?([0-9]{1,4})[)\]]?|n_?()([0-9]{1,4})"
)
_MOST_PROJECTED = 10  # Qubits. A population has a term for each subset of them.


def word(heading: str) -> str:
    """pandas calls a column without a heading "Unnamed: 0" once it has read it."""
    plain = re.sub(r"[\s_.#-]", "", tidy(heading).lower())
    return "" if re.fullmatch("unnamed:[0-9]+", plain) else plain


def time_unit(text: str) -> str | None:
    return _UNITS.get(tidy(text).strip().lower())


def time_heading(heading: str) -> tuple[int, str | None] | None:
    """Return how surely it names the time, 0 being the surest, and the unit that it states."""
    text, unit = tidy(heading).strip(), None
    if word(text) not in (*TIMES, *OTHER_TIMES):
        if word(text).endswith("seconds") and (unit := time_unit(word(text))):
            return 1, unit
        if not (match := _WITH_UNIT.fullmatch(text)):
            return None
        text, unit = match[1], time_unit(match[2] or match[3]) or match[2]
        if unit is None:
            return None
    ranks = [rank for rank, names in enumerate((TIMES, OTHER_TIMES)) if word(text) in names]
    return (ranks[0], unit) if ranks else None


@dataclass(frozen=True)
class Observable:
    """A Pauli string, or the population of the state `bits`, whose first qubit is `first`."""

    label: str = ""
    bits: str = ""
    first: int = 0

    def terms(self, basis: str = "") -> list[list[str | float]]:
        """Return a population's projector, in Z or in the letters of a dense `basis`."""
        qubits = range(self.first, self.first + len(self.bits))
        factors = [
            (("", 0.5), (f"{basis[-1 - qubit] if basis else 'Z'}{qubit}", 0.5 - int(bit)))
            for qubit, bit in zip(qubits, reversed(self.bits), strict=True)
        ]
        terms: list[list[str | float]] = []
        for chosen in itertools.product(*factors):
            signs = sum(size < 0 for _, size in chosen)
            label = " ".join(name for name, _ in chosen if name) or "I"
            terms.append([label, (-1) ** signs / 2 ** len(chosen)])
        return terms


def observable_heading(heading: str) -> tuple[Observable, bool] | None:
    """Return what a column of a wide table holds, and whether it holds the errors of that."""
    text = tidy(heading).strip().lower()
    if found := _observable(text):
        return found, False
    for pattern in _OF_ERROR:
        if (match := pattern.fullmatch(text)) and (found := _observable(match[1])):
            return found, True
    return None


def _observable(text: str) -> Observable | None:
    if match := _OF_VALUE.fullmatch(text):
        text = match[1] or match[2]
    text = text.strip("<>⟨⟩〈〉$ ")
    if _LONE_SIGMA.fullmatch(text):
        text = text[-1]
    if (match := _POPULATION.fullmatch(text)) and len(match[1]) <= _MOST_PROJECTED:
        return Observable(bits=match[1].replace("g", "0").replace("e", "1"))
    if match := _OF_QUBIT.fullmatch(text):
        return Observable(
            bits="0" if match[1] in ("0", "g") else "1", first=int(match[2] or match[4])
        )
    label = tidy_label(re.sub(r"(?<=[0-9])_(?=[xyz])", " ", text))
    if not is_label(label) or not set(label) & set("XYZ"):
        return None
    return Observable(label)


def canonical(label: str) -> tuple[int, ...]:
    """Return the same key for every way to write one Pauli string."""
    if label.isalpha() and set(label) <= set("IXYZ"):
        label = indexed_label(reversed(label), range(len(label)))
    return tuple(sorted(code for code in parse_indexed(label) if code & 3))
