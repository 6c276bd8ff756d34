"""Traces: a continuous recording holds any number of copies. Its windows are summed as rows are."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..base.errors import InputError
from ..recovery.problem import Problem
from ..recovery.request import Request
from ..rows.kind import RowKind
from ..sources.protocol import Source
from ..sources.summing import Summing, SumOptions
from .events import check_recording
from .fit import folded, with_doubt_on_rate, with_rate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..estimators.likelihood.quadrature.aligner import Aligner
    from ..recovery.likelihood import Maximiser

_METHODS = ("fit", "likelihood", "auto")


class TraceKind(RowKind):
    thrift = "shorten pulse_length (--pulse-length)", "give a part of the recording"

    def summing(self, source: Any, options: SumOptions) -> Summing:
        """Windows hold parts of pulses, and any number of them, so no sample of them tells the band."""
        options.check_default("a recording")
        options = replace(options, band_limit=None) if options.finds_band else options
        return replace(super().summing(source, options), unit="windows")

    def calls_for_covariance(self, source: Source) -> bool:
        return False

    def report_skipped(self, source: Any, summed: int, outliers: int) -> None:
        source.report_gaps(summed)

    def check(self, method: str, request: Request, settings: Mapping[str, Any]) -> None:
        if method not in _METHODS:
            raise InputError(
                f"the method {method} needs rows; for a recording use one of {', '.join(_METHODS)}"
            )
        if any(each is not None for each in (request.sigma, request.noise_std, request.noise)):
            raise InputError(
                "a recording shows its own noise between the pulses; leave sigma, noise_std and noise out"
            )
        if request.example is not None:
            request.source.point_at(request.example)

    @property
    def stages(self) -> ModuleType:
        raise InputError("the paper's stages need rows; for a recording use recover")

    def fit(self, problem: Problem, quick: bool = False) -> xr.Dataset:
        return with_rate(super().fit(folded(problem), quick))

    def unfitted(self, problem: Problem) -> xr.Dataset:
        return with_rate(super().unfitted(folded(problem)))

    def as_answer(self, fit: xr.Dataset) -> xr.Dataset:
        return with_doubt_on_rate(fit)

    def maximiser(self, request: Request, everything: bool) -> "AbstractContextManager[Maximiser]":
        """It always keeps to what is affordable."""
        from .maximiser import maximiser

        return maximiser(request)

    def check_result(self, source: Any, result: Any) -> None:
        check_recording(source, result)

    def aligner(self, source: Source, result: xr.Dataset) -> "Aligner":
        raise InputError("a recording has no rows to align; list its events with detect")

    def report(self, result: xr.Dataset, source: Any, found: xr.Dataset | None = None) -> "Figure":
        """`found` are the recording's events, if they are at hand."""
        from .figures.report import report

        return super().report(result, None) if source is None else report(result, source, found)


KIND = TraceKind()
