"""A reconstruction in words, for a terminal or a notebook."""

from __future__ import annotations

import math
import re
import textwrap
from html import escape
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from .._checks import listing
from .._data.runs import state_name
from .decay import CLEAR_DECAY
from .status import Status

if TYPE_CHECKING:
    from .eigenstate import Eigenstate
    from .reconstruction import Reconstruction

_COLOURS = {
    Status.DETERMINED: "#1a7f37",
    Status.AMBIGUOUS: "#9a6700",
    Status.UNFINISHED: "#57606a",
    Status.INCONSISTENT: "#cf222e",
}
_LEFT = ' style="text-align:left"'
_MOST_LISTED, _MOST_QUBITS = 6, 30
_MOST_SOLUTIONS, _MOST_RIVAL_TERMS = 12, 24
_ALIKE = 0.1  # Coefficients that differ by less than this read as one sum.
_SMALL_INFIDELITY = 1e-3  # Better than most prepared states, and too small for most data to show.


def as_text(result: Reconstruction) -> str:
    facts = [
        textwrap.fill(f"{title + ':':<13}{text}", 100, subsequent_indent=" " * 13)
        for title, text in _facts(result)
    ]
    return "\n".join([f"{'Status:':<13}{result.status}", "", *aligned(_table(result)), "", *facts])


def as_html(result: Reconstruction) -> str:
    facts = "".join(
        f"<tr><th{_LEFT}>{title}</th><td{_LEFT}>{_html(text)}</td></tr>"
        for title, text in _facts(result)
    )
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{badge(result.status)}'
        f'<div style="max-height:30em;overflow:auto">{html_table(_table(result))}</div>'
        f"<table>{facts}</table></div>"
    )


def aligned(rows: list[list[str]]) -> list[str]:
    """Lay out a table whose first column holds names, and the others numbers."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", name.ljust(first), *map(str.rjust, numbers, widths)]).rstrip()
        for name, *numbers in rows
    ]


def html_table(rows: list[list[str]]) -> str:
    lines = (
        f"<tr><{tag}{_LEFT}>{_html(name)}</{tag}>"
        + "".join(f"<{tag}>{_html(number)}</{tag}>" for number in numbers)
        + "</tr>"
        for row, (name, *numbers) in enumerate(rows)
        for tag in ["td" if row else "th"]
    )
    return f"<table>{''.join(lines)}</table>"


def badge(status: Status) -> str:
    style = f"background:{_COLOURS[status]};color:white;padding:2px 8px;border-radius:4px"
    return f'<p><b style="{style}">{status}</b></p>'


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal or break a table."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _html(text: str) -> str:
    return escape(text).replace("$", "<span>$</span>")


def _table(result: Reconstruction) -> list[list[str]]:
    """Return the heading, and a row for each operator."""
    columns = [
        ["operator", *map(printable, result.names)],
        ["coefficient", *map(_value, result.coefficients, result.stds)],
        ["error", *map(_error, result.stds)],
    ]
    if (result.statistical_stds < result.stds).any():
        columns.append(["from shots", *map(_error, result.statistical_stds)])
    shown = [True, *~result._dropped]
    return [list(row) for row in compress(zip(*columns, strict=True), shown)]


def _value(value: float, error: float) -> str:
    """Show the digits that the error supports, between three and seven."""
    if not math.isfinite(value) or not 0 < error < math.inf or value == 0:
        return f"{value + 0:.7g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 3), 7)}g}"


def _error(error: float) -> str:
    return "fixed" if error == 0 else "free" if math.isinf(error) else f"{error:#.2g}"


def _state(state: Eigenstate) -> str:
    if math.isnan(state.energy):
        return "energy unknown"
    text = f"energy {_value(state.energy, state.energy_std)}"
    if state.energy_std:
        error = _error(state.energy_std)
        text += f" ({error})" if error == "free" else f" ± {error}"
    text += ", no single level fitted" if state.level is None else f", level {state.level}"
    if state.shrink is not None:
        text += f", values shrunk by a factor {state.shrink:.4f} ± {state.shrink_std:.4f}"
    return text


def _combination(row: np.ndarray, result: Reconstruction) -> str:
    """Write a sum of operators. A long one of equal Pauli strings gets a Σ."""
    sizes, present = abs(row) * result._operators.norms, np.flatnonzero(row)
    shown = np.sort(present[np.argsort(-sizes[present].round(9), kind="stable")[:_MOST_LISTED]])
    factors = [f"{row[i]:+.3g} ".replace("+1 ", "+").replace("-1 ", "-") for i in shown]
    text = " ".join(
        f"{f[0]} {f[1:]}[{result.names[i]}]" for f, i in zip(factors, shown, strict=True)
    )
    text = text.removeprefix("+ ") + f" and {len(present) - len(shown)} more terms" * (
        len(shown) < len(present)
    )
    kinds = {re.sub(r"[\d\s,_]", "", result.names[i]) for i in present}
    alike = len(present) > 1 and len(kinds) == 1 and np.ptp(row[present]) < _ALIKE
    return f"Σ {kinds.pop()} = {text}" if alike else text


def _dropped(result: Reconstruction) -> list[tuple[str, str]]:
    dropped = np.flatnonzero(result._dropped & (result.stds > 0))
    if not len(dropped):
        return []
    vaguest = dropped[np.argmax((result.stds * result._operators.norms)[dropped])]
    error = result.stds[vaguest]
    least = f"[{result.names[vaguest]}] " + ("(free)" if np.isinf(error) else f"= 0 ± {error:#.2g}")
    return [("Dropped", f"{len(dropped)} of {len(result.names)}; the least certain is {least}")]


def _rival(other: Reconstruction, result: Reconstruction) -> str:
    """List every coefficient or, of very many, those that differ most from the best fit's."""
    if "select" in result.methods:
        return _combination(other.coefficients, result)
    gaps = abs(other.coefficients - result.coefficients) * result._operators.norms
    shown = np.sort(np.argsort(-gaps, kind="stable")[:_MOST_RIVAL_TERMS])
    text = " ".join(f"{other.coefficients[i]:+.3g} [{result.names[i]}]" for i in shown)
    return text + f" and {len(gaps) - len(shown)} closer terms" * (len(shown) < len(gaps))


def _sensitivity(result: Reconstruction) -> list[tuple[str, str]]:
    if result.status != Status.DETERMINED or result.sensitivity is None:
        return []
    worst = int(np.argmax(result.sensitivity * result._operators.norms))
    move = result.sensitivity[worst] * _SMALL_INFIDELITY**0.5
    text = (
        f"an unseen infidelity of {_SMALL_INFIDELITY} could move [{result.names[worst]}] by up to "
        f"{move:.2g}; `state_error` covers one that you know of"
    )
    return [("Sensitivity", text)] * bool(move)


def _decay(result: Reconstruction) -> list[tuple[str, str]]:
    """Give T1 and T2 of the qubits that clearly decay, the fastest first."""
    rates, stds = result.rates, result.rate_stds
    if rates is None or stds is None:
        return []
    kinds = {"T1": "relaxation", "T2": "decoherence"}
    lines = []
    for qubit in np.argsort(-rates["decoherence"], kind="stable"):
        pairs = {name: (rates[kind][qubit], stds[kind][qubit]) for name, kind in kinds.items()}
        times = [
            f"{name} = {_value(1 / rate, std / rate**2)} ± {_error(std / rate**2)}{_unit(result)}"
            for name, (rate, std) in pairs.items()
            if rate > CLEAR_DECAY * std
        ]
        if times:
            lines.append(f"qubit {qubit}: {', '.join(times)}")
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"and {len(lines) - _MOST_LISTED} more qubits; see `rates`"]
    return [("Decay", line) for line in lines or ["none is seen"]]


def _unit(result: Reconstruction) -> str:
    return f" {result.time_unit}" if result.time_unit else ""


def _facts(result: Reconstruction) -> list[tuple[str, str]]:
    several = len(result.states) > 1
    facts = [(f"State {k}" if several else "State", _state(s)) for k, s in enumerate(result.states)]
    if result.runs is not None:
        times = sorted({time for run in result.runs for time in run})
        states = counted(len(result.runs), "initial state")
        if any(map(state_name, result.runs)):
            states += f" ({listing(result.state_names or ())})"
        span = f"{len(times)} times from {times[0]:.3g} to {times[-1]:.3g}{_unit(result)}"
        facts = [("Data", f"{states} at {span}; no level is involved"), *_decay(result)]
    facts = _dropped(result) + facts
    if (qubits := result.physical_qubits) is not None:
        facts.append(("On qubits", listing(list(map(str, qubits)), most=_MOST_QUBITS)))
    if result.beta is not None and result.beta_std is not None:
        facts.append(
            (
                "Temperature",
                f"β = {_value(result.beta, result.beta_std)} ± {_error(result.beta_std)}",
            )
        )
    if result.exact_data:
        size = 1e-9 * math.sqrt(result.chi2)
        quality = f"residual {size:.1g} on data taken as exact"
    else:
        quality = f"χ² = {result.chi2:.1f} for {result.dof} degrees of freedom"
        quality += f", p = {result.p_value:.2g}" if result.dof else ""
    if result.methods:
        facts += [("Fit", quality), ("Method", " → ".join(result.methods))]
    facts += _sensitivity(result)
    facts.append(("Convention", result.convention))
    if result.condition_number is not None:
        facts.append(("Condition", f"λ₁ / λ₀ = {result.condition_number:.2g}"))
    solutions = [_combination(row, result) for row in result._solutions[:_MOST_SOLUTIONS]]
    # On exact data, the other sparse models are the solutions.
    candidates = () if result.exact_data and "select" in result.methods else result.candidates
    rivals = [
        _rival(other, result)
        + f" at level {other.level}" * (other.level is not None)
        + f", χ² = {other.chi2:.1f}"
        for other in candidates[:_MOST_LISTED]
    ]
    for title, texts, total in (
        ("Solution", solutions, len(result._solutions)),
        ("Candidate", rivals, len(candidates)),
    ):
        facts += [(title, text) for text in texts]
        facts += [(title, f"and {total - len(texts)} more")] * (total > len(texts))
    facts += [("Note", note) for note in result.notes]
    facts += [("Next", result.advice)] * bool(result.advice)
    return [(title, printable(text)) for title, text in facts]
