"""The known-alignment bound: the error that remains when every shift and scale is given.

It reads a simulation's truth, so it is a reference for plots and no estimator.
"""

import numpy as np
from scipy.linalg import toeplitz
from scipy.sparse import csr_array

from ..model.algebra import solve_normal
from ..model.groups import group_of
from ..model.lattice import Lattice
from ..model.prior import settled
from ..sources.simulated.simulation import Simulation

_BINS = 128  # of scales; the copies in one differ far less than the noise lets anyone see


def known_alignment_error(simulation: Simulation) -> float:
    """The error of least squares on the aligned observations, under the prior that the methods use.

    Of a mixture, each observation's shape is given too, and the worst shape counts.
    """
    shapes = zip(np.atleast_2d(simulation.truth), _aligned_sums(simulation), strict=True)
    return max(_error(simulation, truth, totals[totals[:, 0].real > 0]) for truth, totals in shapes)


def _error(simulation: Simulation, truth: np.ndarray, totals: np.ndarray) -> float:
    if not len(totals):
        return 1.0  # that of zero, where no observation holds the shape
    grid, unit = simulation.grid, np.linalg.norm(truth)
    counts, scales, spectra = totals[:, 0].real, (totals[:, 1] / totals[:, 0]).real, totals[:, 2:]
    variance = max(simulation.noise_std / unit, 1e-4) ** 2 * grid.points  # of ŷ; kept off 0 for the solver
    weights = np.where(2 * np.arange(len(grid.omega)) % grid.points, 2, 1) / variance
    lattice, lags, linear = Lattice(grid.points, grid.points), np.zeros(grid.points), np.zeros(grid.points)
    for count, scale, spectrum in zip(counts, scales, spectra / unit, strict=True):
        design = lattice.design(2 * np.pi / grid.points, len(weights), np.array([scale]))[:, 0]
        lags += count * ((weights * design[:, 0].conj()) @ design).real
        linear += ((weights * spectrum.conj()) @ design).real
    hessian = toeplitz(lags)
    signal = solve_normal(hessian + np.eye(grid.points), linear)
    group = group_of(grid.pairs)
    return group.error(settled(hessian, linear, signal, group.prior) * unit, truth)


def _aligned_sums(simulation: Simulation) -> np.ndarray:
    """For each shape and bin of scales: its count, its sum of scales, and its sum of unshifted DFTs."""
    grid, law = simulation.grid, simulation.law
    edges = np.linspace(law.scales[0], law.scales[-1], _BINS + 1)[1:-1]
    cells = len(simulation.proportions) * _BINS
    totals, first = np.zeros((cells, 2 + len(grid.omega)), complex), 0
    for block in simulation.part(0, simulation.samples)():
        shifts, scales = simulation.warps(first, first + len(block))
        spectra = np.fft.rfft(block.astype(float)) * np.exp(1j * grid.omega * (shifts[:, None] - grid.start))
        cell = simulation.components(first, first + len(block)) * _BINS + np.digitize(scales, edges)
        members = csr_array((np.ones(len(block)), (cell, np.arange(len(block)))), (cells, len(block)))
        totals += members @ np.column_stack([np.ones(len(block)), scales, spectra])
        first += len(block)
    return totals.reshape(-1, _BINS, totals.shape[1])
