"""Which shape an observation holds, if any, and whether it is an outlier."""

import numpy as np

from ....model.fitted import Model


class Hypotheses:
    """From the log `evidence[k, j]` of observation j for each shape, over that for noise alone.

    `excess` is its χ² as noise alone, less what noise gives on average. One that was `screened` out of the
    sums comes back only if it holds a pulse.

    `shares[:, j]` are its probabilities of each shape and, last, of none, unless it is an outlier.
    `inlier[j]` is the probability that it is not. `log_ratio` compares the model with noise alone.
    `deviance` is −2 log likelihood, less what noise alone would give on average.
    """

    def __init__(self, model: Model, evidence: list[np.ndarray], excess: np.ndarray, screened: np.ndarray):
        self.evidence, self.shown = np.array(evidence), model.shown
        joint = np.array([*evidence, log_empty(model, screened)])
        self.log_ratio = np.logaddexp.reduce(joint)
        self.shares = np.exp(joint - self.log_ratio)
        self.deviance = excess - 2 * self.log_ratio
        outlier = (excess - model.fence) / 2
        outlier = np.where(screened, np.maximum(outlier, 0), outlier)
        self.inlier = np.exp(self.log_ratio - np.logaddexp(self.log_ratio, outlier))
        # Counted from the outlier's hypothesis where that is the likelier, so that huge rows drown no digits.
        self.log_likelihood = np.logaddexp(self.log_ratio, outlier) - np.maximum(outlier, 0)

    @property
    def probability(self) -> np.ndarray:
        """That of holding any shape."""
        return np.clip(1 - self.shares[-1], 0, 1)

    @property
    def likeliest(self) -> np.ndarray:
        """Among the shapes that are shown."""
        return self.evidence[: self.shown].argmax(axis=0)

    @property
    def set_aside(self) -> np.ndarray:
        """The outliers, and those that hold a shape which is not shown."""
        return (self.inlier < 0.5) | (self.evidence.argmax(axis=0) >= self.shown) & (self.probability > 0.5)


def log_empty(model: Model, screened: np.ndarray) -> np.ndarray:
    return np.where(screened | (model.empty == 0), -np.inf, np.log(model.empty or 1))
