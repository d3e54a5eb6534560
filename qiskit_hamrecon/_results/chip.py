"""The result of `learn_idle`: a view of a reconstruction, by the device's qubits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike
from qiskit.providers import BackendV2

from .._checks import brief, integer
from .._files import documents
from .._files.text import FilePath, naming_file, read_text
from . import storage
from .chip_changes import ChipChanges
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


def _in_hertz(radians: float, std: float) -> Quantity:
    return Quantity(radians / math.tau, std / math.tau) if math.isfinite(std) else _UNKNOWN


class _ByLink(dict[tuple[int, int], Quantity]):
    def __missing__(self, link: Any) -> Quantity:
        if isinstance(link, tuple) and link[::-1] in self:
            return self[link[::-1]]
        raise KeyError(link)


@dataclass(frozen=True, eq=False, repr=False)
class IdleChip:
    """T1, T2, detuning, splitting and ZZ of a chip, by its physical qubits.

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
        """Its Ramsey time T2* in seconds, at which the envelope of a fringe falls to 1 / e.

        That is with the neighbours in 0, and without the beat of the `splitting` or any drift.
        """
        return self._lifetimes("decoherence")

    @cached_property
    def detuning(self) -> dict[int, Quantity]:
        """Each qubit's detuning Δ in hertz: the mean of its two lines, with the neighbours in 0.

        The sign is that of Qiskit's gates: a wait of t acts as `PhaseGate(-2π Δ t)`. So Δ is
        (E₁ − E₀) / h in the frame of the drive, unless the device runs the complex conjugate of
        each circuit, as ibm_cusco seems to. Then Δ and `zz` are minus those energies.
        """
        return self._by_qubit({key[0]: term for key, term in self._terms.items() if len(key) == 1})

    @cached_property
    def splitting(self) -> dict[int, Quantity]:
        """The distance between the two frequencies of each qubit, in hertz.

        A transmon jumps between them as its charge parity flips. For a qubit with one frequency,
        this is zero within its error. If a saved chip lacks it, `reconstruct_idle` on that file
        finds it.
        """
        found = self._rates("splitting").items()
        return self._by_qubit({qubit: _in_hertz(*own) for qubit, own in found})

    @cached_property
    def zz(self) -> dict[tuple[int, int], Quantity]:
        """The ZZ ζ of each link (i, j) with i < j, in hertz: a wait acts as `CPhaseGate(-2π ζ t)`.

        That is (E₁₁ − E₁₀ − E₀₁ + E₀₀) / h, up to the sign that `detuning` explains.
        """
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
            quantity: "t1", "t2", "detuning" or "splitting".
            positions: An (x, y) for each qubit of the device, such as a backend's
                `configuration().coords`. By default they follow from the links.
            ax: The axes to draw on.
        """
        return plot_chip(self, quantity, positions, ax)

    def simulator(self, backend: BackendV2) -> BackendV2:
        """Return an `AerSimulator` of `backend` whose qubits wait as those of this chip do.

        It schedules each circuit as late as possible, and applies the detuning, splitting, ZZ and
        decay in every delay and gap. The readout errors are from this chip's job, and the gate
        errors from `backend`. Only the qubits that a circuit uses are simulated.
        """
        from .simulator.backend import ChipSimulator  # Aer is slow to import.

        return ChipSimulator.of(self, backend)

    def compare(self, earlier: IdleChip) -> ChipChanges:
        """Find the values that have moved beyond their errors since an `earlier` run."""
        if not isinstance(earlier, IdleChip):
            raise TypeError(
                f"`earlier` must be an IdleChip, but got {brief(earlier)}. `IdleChip.load` reads "
                "one from a file."
            )
        return ChipChanges.between(earlier, self)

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
            tuple(int(word[1:]) for word in name.split()): _in_hertz(value, std)
            for name, value, std in zip(
                fit.names, fit.coefficients.tolist(), fit.stds.tolist(), strict=True
            )
        }

    def _rates(self, kind: str) -> dict[int, Quantity]:
        qubits, fit = [key[0] for key in self._terms if len(key) == 1], self.reconstruction
        if fit.rates is None or fit.rate_stds is None or kind not in fit.rates:
            return dict.fromkeys(qubits, _UNKNOWN)
        found = map(Quantity, fit.rates[kind].tolist(), fit.rate_stds[kind].tolist())
        return dict(zip(qubits, found, strict=True))

    def _lifetimes(self, kind: str) -> dict[int, Quantity]:
        return self._by_qubit(
            {
                qubit: Quantity(1 / rate, std / rate**2) if rate > CLEAR_DECAY * std else _UNKNOWN
                for qubit, (rate, std) in self._rates(kind).items()
            }
        )

    def _by_qubit(self, found: dict[int, Quantity]) -> dict[int, Quantity]:
        return dict(sorted((dict.fromkeys(self.flags, _UNKNOWN) | found).items()))
