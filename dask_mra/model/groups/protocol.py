"""What the estimators ask of a group."""

from typing import Any, Protocol

import numpy as np

from ..lattice import Lattice
from ..laws import Law
from ..noise.line import LineNoise
from ..scores import centre_of_energy, shifted
from .warp import Warp


class Group(Protocol):
    """Signals have unit spacing, and their origin at index n // 2 of each axis."""

    @property
    def name(self) -> str: ...

    @property
    def dilates(self) -> bool:
        """Whether copies differ in scale and height."""

    @property
    def localised(self) -> bool:
        """Whether a signal is a pulse, which leaves part of its window empty.

        Its spectra are then smooth, and a baseline, drift and hum can be told from it.
        """

    @property
    def noise(self) -> type[Any]:
        """The kind of `Noise` whose distribution these shifts leave unchanged."""

    def moved(self, signal: np.ndarray, origin: Any, stretch: float = 1.0) -> np.ndarray:
        """The signal stretched, and then with the point `origin` as its origin."""

    def error(self, estimate: np.ndarray, truth: np.ndarray) -> float:
        """The relative L2 error at the best shift, and angle if copies turn."""

    def change(self, before: np.ndarray, after: np.ndarray) -> float:
        """The same between two steps of a fit, which lie alike but for a shift."""

    def distance(self, one: np.ndarray, other: np.ndarray, widest: float) -> float:
        """The same at the best positive height too, and the best stretch up to `widest` either way."""


class LineGroup(Group, Protocol):
    """A group that acts on vectors."""

    @property
    def noise(self) -> type[LineNoise]: ...

    def prior(self, signal: np.ndarray, floor: float = ...) -> np.ndarray:
        """The precision matrix of a normal prior that suits a signal like this one."""

    def nearest(self, shift: Any) -> Any:
        """The shift of the group that is nearest to any other."""

    def at(self, signal: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The signal at any positions that the group's shifts can reach."""

    def interpolate(self, rows: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Each row at its own column numbers, and NaN where it has none."""

    def mean_power(self, signal: np.ndarray, law: Law, exponent: float = 0.0) -> np.ndarray:
        """The copies' mean power spectrum, from 0 to Nyquist."""

    def bispectrum(self, signal: np.ndarray, k: np.ndarray) -> np.ndarray:
        """The signal's own, at the frequency indices `k` × `k`."""

    def gauges(self, lattice: Lattice, signal: np.ndarray, exponent: float = 0.0) -> np.ndarray:
        """As columns, the signal's derivatives by shift, height and scale; none where those are not free."""

    def band(self, signal: np.ndarray, tail: float) -> float:
        """The angular frequency above which a signal has at most the share `tail` of its energy."""

    def lattice(self, points: int, reach: float, omega: float) -> Lattice:
        """The lattice for a signal in rows of `points` that reaches so far, in space and in frequency."""

    def warp(
        self, lattice: Lattice, scales: np.ndarray, offsets: int, width: int, spacing: float, exponent: float
    ) -> Warp:
        """The copies at these scales and at `offsets` shifts a point, on `width` points at `spacing`."""


def centred(signal: np.ndarray, group: LineGroup) -> np.ndarray:
    """The signal rolled so that its centre of energy lies at index n // 2, as nearly as the group allows."""
    return shifted(signal, group.nearest(len(signal) // 2 - centre_of_energy(signal)))
