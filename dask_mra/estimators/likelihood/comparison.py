"""Which of two models a pilot prefers, and whether it holds a signal at all."""

from dataclasses import replace

import numpy as np

from .pilot import Evaluation, Pilot, least_floor

# A richer model must gain this much log likelihood, in all and per observation, since grids differ a little.
_CLEAR_GAIN, _CLEAR_RATE = 15.0, 0.005
_SLIGHT_GAIN, _SLIGHT_RATE = 3.0, 0.001


def holds_signal(found: Evaluation) -> bool:
    """Whether the model explains the pilot clearly better than stationary noise and drift alone.

    A faint pulse can gain a little by mending the noise's spectrum. It then loses as much when added to
    the noise that was learned without it, so the mean of the two gains must be clear as well.
    """
    pilot, rows = found.pilot, found.trusted
    alone = replace(pilot.noise_alone, floor=found.parameters.noise.floor)
    gain = np.sum((found.log_likelihood - pilot.noise_log_likelihood(alone))[rows])
    if gain > clear_gain(pilot) + len(pilot):
        return True
    added = (
        pilot.evaluate(replace(found.parameters, noise=alone), rows).log_ratio[rows].sum() - found.unknowns
    )
    mean = (found.log_ratio[rows].sum() - found.unknowns + added) / 2
    return bool(max(added, min(gain, mean)) > clear_gain(pilot))


def likeliest(candidates: list[Evaluation]) -> Evaluation:
    """Under the least floor of any, which hides no candidate's misfit."""
    candidates = [each for each in candidates if not each.faded] or candidates
    floor = min(each.parameters.noise.floor for each in candidates)
    floor = max(floor, *(least_floor(each.parameters) for each in candidates))
    alike = [_under_floor(each, floor) for each in candidates] if candidates[1:] else candidates
    return candidates[int(np.argmax([each.gain_over(alike[0]) for each in alike]))]


def gain_of(one: Evaluation, other: Evaluation) -> float:
    """In the other's noise, so that the chance in learning it cancels."""
    noise = other.parameters.noise
    if one.parameters.noise.density is not noise.density or one.parameters.noise.floor < noise.floor:
        one = one.pilot.evaluate(replace(one.parameters, noise=noise), one.trusted)
    return one.gain_over(_under_floor(other, one.parameters.noise.floor))


def clear_gain(pilot: Pilot) -> float:
    return _CLEAR_GAIN + _CLEAR_RATE * len(pilot)


def slight_gain(pilot: Pilot) -> float:
    """A gain that one more unknown does not get by chance. To keep a needless one costs little."""
    return _SLIGHT_GAIN + _SLIGHT_RATE * len(pilot)


def _under_floor(found: Evaluation, floor: float) -> Evaluation:
    noise = found.parameters.noise
    floored = replace(noise, floor=floor)
    if np.isclose(floored.believed_share(), noise.believed_share(), rtol=1e-4):
        return found
    return found.pilot.evaluate(replace(found.parameters, noise=floored), found.trusted)
