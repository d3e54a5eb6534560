"""The result of `learn_idle`: a view of a reconstruction, by the device's qubits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from .._checks import integer
from .._files import documents
from .._files.text import FilePath, naming_file, read_text
from . import storage
from .decay import CLEAR_DECAY
from .plots.chip import plot_chip
from .reconstruction import Reconstruction
from .reports.chip import chip_report
from .status import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DEAD, FLUCTUATING, UNRESOLVED, FAULTY = "dead", "fluctuating", "unresolved", "faulty"
_ROWS = 5


class Quantity(NamedTuple):
    """A value and its standard error. What the data do not show is NaN, with an infinite error."""

    value: float
    std: float


_UNKNOWN = Quantity(math.nan, math.inf)


class _ByLink(dict[tuple[int, int], Quantity]):
    def __missing__(self, link: Any) -> Quantity:
        if isinstance(link, tuple) and link[::-1] in self:
            return self[link[::-1]]
        raise KeyError(link)


@dataclass(frozen=True, eq=False, repr=False)
class IdleChip:
    """T1, T2, detuning and ZZ of a chip, by its physical qubits.

    Attributes:
        reconstruction: H in radians a second, with the verdict and the `runs`. Its operators are
            n = (1 − Z) / 2 of each qubit, and n n of each link.
        flags: The bad qubits. A "dead" one shows no contrast or no fringe, a "fluctuating" one no
            steady frequency or decay, and several frequencies fit an "unresolved" one. A "faulty"
            one was marked so by the device, and not measured. The verdict is on the others.
    """

    reconstruction: Reconstruction
    flags: dict[int, str]

    @property
    def status(self) -> Status:
        """The verdict on all that has a finite error."""
        return self.reconstruction.status

    @cached_property
    def t1(self) -> dict[int, Quantity]:
        """The relaxation time of each qubit, in seconds."""
        return self._lifetimes("relaxation")

    @cached_property
    def t2(self) -> dict[int, Quantity]:
        """Its Ramsey time T2*, in seconds, with the neighbours in 0. An echo gives a longer one."""
        return self._lifetimes("decoherence")

    @cached_property
    def detuning(self) -> dict[int, Quantity]:
        """(E₁ − E₀) / h in the frame of the drive, in hertz, with the neighbours in 0."""
        return self._by_qubit({key[0]: term for key, term in self._terms.items() if len(key) == 1})

    @cached_property
    def zz(self) -> dict[tuple[int, int], Quantity]:
        """(E₁₁ − E₁₀ − E₀₁ + E₀₀) / h of each link (i, j) with i < j, in hertz."""
        links = {(key[0], key[1]): term for key, term in self._terms.items() if len(key) == 2}
        return _ByLink(sorted(links.items()))

    def summary(self, rows: int | None = _ROWS) -> str:
        """Return a report with so many of the worst qubits and links; None gives all."""
        most = None if rows is None else integer(rows, "rows", least=1)
        return chip_report(self, most).as_text()

    def plot(
        self, quantity: str = "t2", positions: ArrayLike | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Draw the chip: `quantity` colours the qubits, and ZZ the links.

        Args:
            quantity: "t1", "t2" or "detuning".
            positions: An (x, y) for each qubit of the device, such as a backend's
                `configuration().coords`. By default they follow from the links.
            ax: The axes to draw on.
        """
        return plot_chip(self, quantity, positions, ax)

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, the counts included."""
        documents.write(path, "idle-chip", self._to_dict())

    @classmethod
    def load(cls, path: FilePath) -> IdleChip:
        """Read a file from `save`."""
        text = read_text(path)
        with naming_file(path):
            return cls._from_dict(documents.parse(text, "idle-chip"))

    def _to_dict(self) -> dict[str, Any]:
        return {"flags": list(map(list, self.flags.items()))} | storage.to_dict(self.reconstruction)

    @classmethod
    def _from_dict(cls, fields: Mapping[str, Any]) -> IdleChip:
        flags = {integer(qubit, "flags", least=0): str(flag) for qubit, flag in fields["flags"]}
        self = cls(storage.from_dict(Reconstruction, fields), flags)
        if sum(len(key) == 1 for key in self._terms) != self.reconstruction._operators.num_qubits:
            raise ValueError("its 'names' are not those of a chip's qubits and links.")
        return self

    def __repr__(self) -> str:
        return f"<IdleChip: {self.status}, {len(self.t1)} qubits and {len(self.zz)} links>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return chip_report(self, _ROWS).as_html()

    @cached_property
    def _terms(self) -> dict[tuple[int, ...], Quantity]:
        fit = self.reconstruction
        return {
            tuple(int(word[1:]) for word in name.split()): (
                Quantity(value / math.tau, std / math.tau) if math.isfinite(std) else _UNKNOWN
            )
            for name, value, std in zip(
                fit.names, fit.coefficients.tolist(), fit.stds.tolist(), strict=True
            )
        }

    def _lifetimes(self, kind: str) -> dict[int, Quantity]:
        qubits = [key[0] for key in self._terms if len(key) == 1]
        found, rates, stds = (
            dict.fromkeys(qubits, _UNKNOWN),
            self.reconstruction.rates,
            self.reconstruction.rate_stds,
        )
        if rates is not None and stds is not None:
            for qubit, rate, std in zip(
                qubits, rates[kind].tolist(), stds[kind].tolist(), strict=True
            ):
                if rate > CLEAR_DECAY * std:
                    found[qubit] = Quantity(1 / rate, std / rate**2)
        return self._by_qubit(found)

    def _by_qubit(self, found: dict[int, Quantity]) -> dict[int, Quantity]:
        return dict(sorted((dict.fromkeys(self.flags, _UNKNOWN) | found).items()))
