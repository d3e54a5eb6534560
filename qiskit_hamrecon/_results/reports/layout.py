"""The form that every summary has: one sentence, the tables, and then titled lines."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from ..._checks import printable
from ..status import Status

Line = tuple[str, str]

_WIDTH, _INDENT = 100, 12
_LEFT = ' style="text-align:left"'
_COLOURS = {
    Status.DETERMINED: "#1a7f37",
    Status.AMBIGUOUS: "#9a6700",
    Status.UNFINISHED: "#57606a",
    Status.INCONSISTENT: "#cf222e",
}


@dataclass(frozen=True)
class Table:
    """The first row holds the headings, and the first column the names."""

    rows: list[list[str]]
    footer: str = ""

    def as_text(self) -> str:
        rows = [list(map(printable, row)) for row in self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join(["", name.ljust(first), *map(str.rjust, numbers, widths)]).rstrip()
            for name, *numbers in rows
        ]
        if self.footer:
            lines.append(_wrapped(self.footer, "  "))
        return "\n".join(lines)

    def as_html(self) -> str:
        lines = (
            f"<tr><{tag}{_LEFT}>{_html(name)}</{tag}>"
            + "".join(f"<{tag}>{_html(number)}</{tag}>" for number in numbers)
            + "</tr>"
            for row, (name, *numbers) in enumerate(self.rows)
            for tag in ["td" if row else "th"]
        )
        footer = f"<p>{_html(self.footer)}</p>" if self.footer else ""
        return f"<table>{''.join(lines)}</table>{footer}"


@dataclass(frozen=True)
class Report:
    """The `opening` holds the word of the `status`. Lines without text are left out."""

    status: Status
    opening: str
    tables: Sequence[Table]
    lines: Sequence[Line]

    def as_text(self) -> str:
        lines = [_wrapped(text, f"{title}:".ljust(_INDENT)) for title, text in self.lines if text]
        blocks = [_wrapped(self.opening), *map(Table.as_text, self.tables), "\n".join(lines)]
        return "\n\n".join(filter(None, blocks))

    def as_html(self) -> str:
        style = f"background:{_COLOURS[self.status]};color:white;padding:2px 8px;border-radius:4px"
        badge = f'<b style="{style}">{self.status}</b>'
        opening = _html(self.opening).replace(self.status.value, badge, 1)
        tables = "".join(map(Table.as_html, self.tables))
        lines = "".join(
            f"<tr><th{_LEFT}>{title}</th><td{_LEFT}>{_html(text)}</td></tr>"
            for title, text in self.lines
            if text
        )
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{opening}</p>{tables}'
            f"<table>{lines}</table></div>"
        )


def _wrapped(text: str, lead: str = "") -> str:
    """Break lines, but not within a [name], nor around a sign."""
    # No null is left in a printable text, so it can stand for a space that must not break.
    glued = re.sub(r"\[[^]]{1,24}]| [±=<] ", lambda m: m[0].replace(" ", "\0"), printable(text))
    indent = " " * len(lead)
    filled = textwrap.fill(
        glued, _WIDTH, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
    )
    return filled.replace("\0", " ")


def _html(text: str) -> str:
    return escape(printable(text)).replace("$", "<span>$</span>")
