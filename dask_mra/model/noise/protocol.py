"""What the shared parts of the likelihood ask of a noise model. Its own E-step knows more of it."""

from typing import Protocol


class Noise(Protocol):
    """A frozen dataclass. Real copies deviate from their shape by the share `variety` of their energy.

    Frequencies at which the noise is fainter than that deviation would get too much weight, so the weights
    take the spectrum as no lower than `floor`.
    """

    @property
    def floor(self) -> float: ...

    @property
    def variety(self) -> float: ...

    @property
    def variance(self) -> float: ...

    @property
    def summary(self) -> tuple[float, ...]:
        """A few numbers that tell its colour from another."""

    def whitened_variance(self, spacing: float = 1.0) -> float:
        """The mean square of the whitened noise: 1, or less where the floor holds."""
