"""Results for people, or as JSON, on standard output; warnings on standard error."""

import json
import logging
import math
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..base.errors import LARGE_GRAPH, InputError, ResultWarning

if TYPE_CHECKING:
    import xarray as xr

    from ..store.resources import Cost


@contextmanager
def reported_warnings(verbose: bool = False) -> Iterator[list[str]]:
    """Print each distinct `ResultWarning` as one line, and collect them; if `verbose`, the decisions too."""
    diagnostics: list[str] = []
    with warnings.catch_warnings(), _decisions() if verbose else nullcontext():
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if not issubclass(category, ResultWarning):
                usual(message, category, *where, **more)
            elif str(message) not in diagnostics:
                diagnostics.append(str(message))
                print(f"warning: {message}", file=sys.stderr)

        warnings.simplefilter("always", ResultWarning)
        warnings.filterwarnings("ignore", LARGE_GRAPH)
        warnings.showwarning = show
        yield diagnostics


@contextmanager
def _decisions() -> Iterator[None]:
    logger, handler = logging.getLogger("dask_mra"), logging.StreamHandler(sys.stderr)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def print_result(result: "xr.Dataset", written: list[str], diagnostics: list[str], as_json: bool) -> None:
    """The scalars, with a list of what differs from shape to shape."""
    scalars = {
        str(name): values.to_numpy().tolist()
        for name, values in result.data_vars.items()
        if values.dims in ((), ("component",))
    }
    if as_json:
        print_json(scalars | {"warnings": diagnostics})
        return
    width = max(len(_shown(value)) for value in scalars.values())
    print_table(
        {name: f"{_shown(value):<{width}}  {_meaning(result[name].attrs)}" for name, value in scalars.items()}
    )
    if "background" in result and result["background"].any():
        print(
            "A fixed pattern was found and left out. It is the result's background, and the report shows it"
        )
    print(f"Wrote {', '.join(written)}")


def print_sweep(errors: "xr.Dataset", out: str, diagnostics: list[str], as_json: bool) -> None:
    """The median error over the repeats, at the largest number of observations."""
    samples = int(errors["samples"].max())
    medians = errors["signal_error"].sel(samples=samples, drop=True).to_series()
    medians = medians.groupby([name for name in medians.index.names if name != "repeat"], sort=False).median()
    drawn = "asymptotic" in errors.data_vars and bool(errors["asymptotic"].any())
    if as_json:
        records = medians.reset_index().to_dict("records")
        print_json(
            {"samples": samples, "asymptotic": drawn, "median_errors": records, "warnings": diagnostics}
        )
        return
    print(f"Median signal error at {samples:,} observations" + ", from drawn sums" * drawn)
    print(medians.unstack("method", sort=False).to_string(float_format=_shown))
    print(f"Wrote the errors and the figures to {out}")


def print_cost(cost: "Cost", line: str, check_fits: Callable[[], None], as_json: bool) -> None:
    """The `line` with which the run would start, and why it would then be refused."""
    try:
        check_fits()
        refusal = None
    except InputError as error:
        refusal = str(error)
    if as_json:
        print_json(asdict(cost) | {"fits": refusal is None, "refusal": refusal})
    else:
        print(line if cost.chunks else "Nothing is left to sum")
        print(
            f"It would be refused: {refusal}"
            if refusal
            else "Recoveries come on top of that. Nothing was written"
        )


def print_table(rows: Mapping[str, Any]) -> None:
    width = max(map(len, rows))
    for name, value in rows.items():
        print(f"{name:<{width}}  {_shown(value)}".rstrip())


def print_json(fields: dict[str, Any]) -> None:
    print(json.dumps(_finite(fields), allow_nan=False))


def _meaning(attrs: Mapping[Any, str]) -> str:
    return attrs.get("long_name", "") + (f" ({attrs['units']})" if "units" in attrs else "")


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return " | ".join(map(_shown, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return "unknown" if math.isnan(value) else f"{value:z.4g}"
    return str(value)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
