"""How finely the likelihood is discretised at each of its stages."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Resolution:
    """Copies lie no closer than the signal-to-noise `energy` calls for; they then differ by 1.6/√energy.

    A signal may have the share `tail` of its energy outside its reach or its band, and the margins
    give both room to grow. The scores' spread comes from about so many `batches` of rows.
    """

    energy: float
    tail: float
    band_margin: float
    batches: int = 512
    reach_margin: float = 1.35


# For comparing starts; for the result, which it blurs by under 0.1 %; and for each row's own figures.
ROUGH, FINE, FINEST = (
    Resolution(40, 1e-3, 1.3, 64),
    Resolution(300, 1e-4, 1.5),
    Resolution(np.inf, 1e-4, 1.5),
)
# For the first passes over all rows, which may show tails that the pilot could not.
OPEN = replace(FINE, reach_margin=2.0)
