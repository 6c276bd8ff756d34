"""The method `fit` for images: a few starts on the most telling triangles, then the best on many more."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...estimators.moments.scale_laws import LEAST_FREE_SPREAD, Family, Fixed, Free, LawModel
from ...estimators.selection import is_one_point
from ...estimators.shared.diagnostics import Diagnostic, Doubt
from ...estimators.shared.estimate import Estimate, blank_estimate
from ...model.algebra import solve_normal
from ...model.laws import Law, family_law
from ...model.significance import LARGE_ERROR, NOTABLE_ERROR, Z_BOUND, Z_PLANE
from ..model.disc import Disc
from ..model.group import Plane, centre_of_object, object_reach
from ..model.registration import symmetrised
from ..moments import NODES, ImageMoments
from ..paper.inversion import in_the_middle, invert, phase_synchronisation
from ..paper.planes import ImagePlanes
from .problem import ObjectFit, ObjectProblem

# Triangles, unknowns and steps: for the starts, and for the result.
_SKETCH, _FINAL = (800, 160, 16), (10_000, 700, 14)
_RANDOM_STARTS, _START_ETA = 3, 0.15
_FREE_NODES = 24  # scales that stand for a learned law
_TAIL, _ROOM = 1e-3, 1.3  # share of a sketch's energy beyond its reach, and the margin on that
_log = logging.getLogger(__name__)


def fitted_object(
    moments: ImageMoments, law: str | Law, eta: float | None, symmetry: int, advance: Callable[[int], None]
) -> Estimate:
    """A power spectrum that does not fit is left out: coloured noise and varying heights spoil only that."""
    noise = np.full(moments.measured_power.shape, moments.noise)
    blank = replace(blank_estimate(noise, moments.grid.shape), diagnostics=(Doubt.NO_SIGNAL(),))
    if not moments.has_signal:
        return blank
    found = None if moments.is_coloured else _best_fit(moments, law, eta, True, advance)
    if found is None or found.mismatch(found.problem.power_entries) > NOTABLE_ERROR:
        _log.info("the power spectrum does not fit, and is left out")
        found = _best_fit(moments, law, eta, False, advance)
    estimate = found.estimate(noise)
    if is_one_point(estimate.signal, found.problem.disc.spacing**2):
        return blank
    return _symmetric(estimate, symmetry) if symmetry > 1 else estimate


def _symmetric(estimate: Estimate, order: int) -> Estimate:
    """The mean of its turned copies. The errors stay, as a bound."""
    signal = symmetrised(estimate.signal, order)
    change = float(np.linalg.norm(signal - estimate.signal) / np.linalg.norm(estimate.signal))
    doubts = [Doubt.WRONG_SYMMETRY(order=order, change=change)] * (
        change > max(LARGE_ERROR, Z_BOUND * estimate.error)
    )
    return replace(estimate, signal=signal, diagnostics=(*estimate.diagnostics, *doubts))


def _best_fit(
    moments: ImageMoments, law: str | Law, eta: float | None, with_power: bool, advance: Callable[[int], None]
) -> "_Findings":
    shape, (stretch, theta) = moments.grid.shape, _plainest(law, eta)

    def problem(triangles: int, unknowns: int, reach: float) -> ObjectProblem:
        some = moments.ranked[:triangles]
        omega = min(1.1 * np.hypot(*moments.omega[:, moments.sides[:, some]]).max(), np.pi)
        return ObjectProblem(moments, Disc.covering(shape, reach, omega, unknowns), some, with_power, stretch)

    starts = list(_starts(moments))
    sketch = problem(*_SKETCH[:2], min(_ROOM * object_reach(starts[0] ** 2, 0.01) + 2, max(shape) / 2))
    fits = []
    for start in starts:
        fits.append(sketch.descend(ObjectFit(sketch.disc.sample(start), theta), _SKETCH[2]))
        advance(1)
    _log.info("the fit's starts end at costs of %s", [round(each.cost) for each in fits])
    best = min(fits, key=lambda each: each.cost)
    image = sketch.disc.render(best.values)
    image = Plane(False).moved(image, centre_of_object(image)[0])
    final = problem(*_FINAL[:2], min(_ROOM * object_reach(image, _TAIL) + 1, max(shape) / 2))
    fit = final.descend(ObjectFit(final.disc.sample(image), best.theta), _FINAL[2])
    return _with_free_law(final, fit, eta) if law == "learn" and eta != 0 else _Findings(final, fit)


def _plainest(law: str | Law, eta: float | None) -> tuple[LawModel, np.ndarray]:
    """The law to search under, and its first parameters. One that is to be learned starts as a bell."""
    if isinstance(law, Law):
        return Fixed(law, NODES), np.zeros(0)
    family = {"auto": "uniform", "learn": "lognormal"}.get(law, law)
    if eta is None:
        return Family(family, NODES), np.array([_START_ETA**2])
    return Fixed(family_law(family, eta), NODES), np.zeros(0)


def _with_free_law(problem: ObjectProblem, fit: ObjectFit, eta: float | None) -> "_Findings":
    spread = eta or max(problem.stretch.law(fit.theta).eta, LEAST_FREE_SPREAD)
    stretch = Free(spread, _FREE_NODES, pinned=eta is not None)
    free = replace(problem, stretch=stretch)
    return _Findings(free, free.descend(ObjectFit(fit.values, stretch.start), _FINAL[2]))


def _starts(moments: ImageMoments) -> Iterator[np.ndarray]:
    """The bispectrum's own inversion, as if nothing were dilated; then its spectrum with random phases."""
    clear = moments.ring_power / (moments.ring_power + moments.noise * Z_PLANE / np.sqrt(moments.samples))
    power = np.maximum(moments.total_power - moments.noise, 0) * clear**2
    image = invert(ImagePlanes.unpacked(moments.pairs, power, moments.bispectrum), phase_synchronisation)
    yield image
    rng, size = np.random.default_rng(0), centre_of_object(image**2)[1] + 1
    window = np.outer(*(np.exp(-0.25 * ((np.arange(n) - n // 2) / size) ** 2) for n in image.shape))
    for _ in range(_RANDOM_STARTS):
        spectrum = np.fft.rfft2(rng.standard_normal(image.shape)) * np.abs(np.fft.rfft2(image))
        start = in_the_middle(np.fft.irfft2(spectrum, image.shape) * window)
        yield (
            start
            * np.sign(np.sum(start**3) * np.sum(image**3))
            * np.linalg.norm(image)
            / np.linalg.norm(start)
        )


@dataclass(frozen=True, eq=False)
class _Findings:
    problem: ObjectProblem
    fit: ObjectFit

    def estimate(self, noise: np.ndarray) -> Estimate:
        problem, group = self.problem, Plane(False)
        law, image = problem.stretch.law(self.fit.theta), problem.disc.render(self.fit.values)
        signal, std = (
            group.moved(each, centre_of_object(image)[0])
            for each in (image, problem.disc.render(self._errors()))
        )
        estimate = Estimate(
            signal,
            law,
            noise,
            group.mean_power(signal, law),
            signal_std=np.abs(std),
            misfit=float(self._residual @ self._residual / self._chance.sum()),
            mismatch=self.mismatch(slice(None)),
            converged=self.fit.converged,
            baseline=problem.moments.mean_image.mean() - signal.mean() * (1 + law.eta**2),
        )
        return replace(estimate, diagnostics=tuple(self._check(estimate)))

    def mismatch(self, entries: slice) -> float:
        """The share of some entries that neither the fit nor chance explains."""
        residual = self._residual[entries]
        measured = self.problem.measured[entries]
        chance = self._chance[entries].sum()
        excess = residual @ residual - chance * (1 + Z_PLANE * np.sqrt(2 / len(residual)))
        return float(np.sqrt(max(excess, 0) / (measured @ measured)))

    @cached_property
    def _residual(self) -> np.ndarray:
        return self.problem.measured - self.problem.predicted(self.fit.values, self.fit.theta)

    @cached_property
    def _deviations(self) -> np.ndarray:
        """Rows whose outer products add up to the entries' covariance; none, if the groups are few."""
        problem = self.problem
        rows = [
            (problem.entries(group) - problem.measured) * gain for group, gain in problem.moments.replicates()
        ]
        return np.reshape(rows, (-1, len(problem.measured)))

    @cached_property
    def _chance(self) -> np.ndarray:
        return np.sum(self._deviations**2, axis=0) if len(self._deviations) else np.ones(len(self._residual))

    def _errors(self) -> np.ndarray:
        """The posterior's, apart from a shift, and widened if the groups' own fits scatter more."""
        problem, values = self.problem, self.fit.values
        jacobian = problem.jacobian(self.fit)
        shifts = np.linalg.qr(problem.disc.gauges(values, False)[:, :2])[0]
        curvature = (jacobian.T @ jacobian).astype(float) + problem.prior(self.fit)
        size = len(values)
        curvature[:size, :size] += shifts @ shifts.T * np.median(np.diag(curvature)) * size
        covariance = solve_normal(curvature, np.eye(len(curvature)))[:size]
        scatter = np.sum((covariance @ (self._deviations @ jacobian).T) ** 2)
        return np.sqrt(np.diag(covariance) * max(scatter / np.trace(covariance), 1))

    def _check(self, estimate: Estimate) -> Iterator[Diagnostic]:
        yield from (
            self.problem.moments.check_band() if self.problem.with_power else [Doubt.BISPECTRUM_ALONE()]
        )
        if estimate.mismatch > NOTABLE_ERROR:
            yield Doubt.IMAGES_MISFIT(mismatch=estimate.mismatch)
        if estimate.error > LARGE_ERROR:
            yield Doubt.UNCERTAIN(error=estimate.error)
