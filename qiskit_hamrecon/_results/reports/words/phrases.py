"""How a fit states a fact without writing a sentence.

It picks a member of `Cause`, `Mend`, `Note` or `Step`, and adds any numbers or names by `about`.
Logic compares those members. Their words are read only here, when the result is concluded.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeAlias

from ...._checks import listing
from ...._operators.paulis import Paulis


class Phrase(Enum):
    """A kind of fact. Its value holds its words, with a place for each detail."""

    def about(self, **details: Any) -> Detailed:
        return Detailed(self, details)

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Detailed:
    """A fact with its details. Those that are collections are written as short lists."""

    kind: Phrase
    details: Mapping[str, Any]

    def __str__(self) -> str:
        written = {name: _written(detail) for name, detail in self.details.items()}
        return self.kind.value.format(**written).strip()


Remark: TypeAlias = Phrase | Detailed
Remarks: TypeAlias = tuple[Remark, ...]


def mentions(remarks: Remarks, kind: Phrase) -> bool:
    return any(kind is getattr(remark, "kind", remark) for remark in remarks)


def _written(detail: Any) -> Any:
    if isinstance(detail, Paulis):
        return detail.listed()
    return listing(list(map(str, detail))) if isinstance(detail, list | tuple) else detail
