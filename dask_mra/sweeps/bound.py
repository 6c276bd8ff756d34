"""The known-alignment bound: the error that remains when every shift and scale is given.

It reads a simulation's truth, so it is a reference for plots and no estimator.
"""

import numpy as np
from scipy.linalg import toeplitz
from scipy.sparse import csr_array

from ..estimators.shared.algebra import solve_normal
from ..estimators.shared.lattice import Lattice
from ..estimators.shared.prior import settled, white_precision
from ..model.scores import relative_error
from ..sources.simulation import Simulation

_BINS = 128  # of scales; the copies in one differ far less than the noise lets anyone see


def known_alignment_error(simulation: Simulation) -> float:
    """The error of least squares on the aligned observations, under the prior that the methods use."""
    grid, unit = simulation.grid, np.linalg.norm(simulation.truth)
    counts, scales, spectra = _aligned_sums(simulation)
    variance = max(simulation.noise_std / unit, 1e-4) ** 2 * grid.points  # of ŷ; kept off 0 for the solver
    weights = np.where(2 * np.arange(len(grid.omega)) % grid.points, 2, 1) / variance
    lattice, lags, pull = Lattice(grid.points, grid.points), np.zeros(grid.points), np.zeros(grid.points)
    for count, scale, spectrum in zip(counts, scales, spectra / unit, strict=True):
        design = lattice.design(2 * np.pi / grid.points, len(weights), np.array([scale]))[:, 0]
        lags += count * ((weights * design[:, 0].conj()) @ design).real
        pull += ((weights * spectrum.conj()) @ design).real
    hessian = toeplitz(lags)
    signal = solve_normal(hessian + np.eye(grid.points), pull)
    signal = (
        solve_normal(hessian + white_precision(signal), pull)
        if grid.cyclic
        else settled(hessian, pull, signal)
    )
    return relative_error(signal * unit, simulation.truth, cyclic=grid.cyclic)


def _aligned_sums(simulation: Simulation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each bin of scales in use: its count, its mean scale, and its sum of unshifted DFTs."""
    grid, law = simulation.grid, simulation.law
    edges = np.linspace(law.scales[0], law.scales[-1], _BINS + 1)[1:-1]
    totals, first = np.zeros((_BINS, 2 + len(grid.omega)), complex), 0
    for block in simulation.part(0, simulation.samples)():
        shifts, scales = simulation.warps(first, first + len(block))
        spectra = np.fft.rfft(block.astype(float)) * np.exp(1j * grid.omega * (shifts[:, None] - grid.start))
        rows = np.arange(len(block))
        members = csr_array((np.ones(len(block)), (np.digitize(scales, edges), rows)), (_BINS, len(block)))
        totals += members @ np.column_stack([np.ones(len(block)), scales, spectra])
        first += len(block)
    totals = totals[totals[:, 0].real > 0]
    return totals[:, 0].real, (totals[:, 1] / totals[:, 0]).real, totals[:, 2:]
