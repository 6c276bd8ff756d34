"""Every recovery of a sweep, and the checks that need them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.tokens import token_of
from ..datasets.sweeps import NOT_RUN
from ..datasets.variables import SWEEP
from ..kinds import kind_of
from ..recovery.estimator import Estimator
from ..recovery.request import Request
from ..recovery.user_estimators import KNOWN
from ..store.shelves import MEANS
from .config import Config, name_of
from .recipes import SIMULATED, Recipe, make_recipe, source_keywords

_OF_SEL = ("indexers", "method", "tolerance", "drop")
_OURS = {*SWEEP, *KNOWN, "component", *(each.name for each in fields(Config))}
_FREE_UNLESS_USED = ("noise_std", "images", "rotations", "y")  # earlier sweeps may have such options
_OF_DRAWN = ("asymptotic", "asymptotic_above")


@dataclass(frozen=True, eq=False)
class Cell:
    """The recovery at an `index` of the sweep. Those with one `key` and recipe's name are the same.

    `label` names it to the user.
    """

    index: tuple[int, ...]
    recipe: Recipe
    estimator: Estimator
    parameters: str
    assume_law: str | None
    options: Mapping[str, Any]
    key: str
    label: str

    def request(self) -> Request:
        told = self.recipe.known if self.parameters == "oracle" else {}
        law = self.assume_law or told.get("law", "auto")
        eta = told.get("eta") if isinstance(law, str) else None
        request = Request(
            eta, told.get("sigma"), None, law, self.recipe.shapes, options=self.options, only_scored=True
        )
        self.estimator.check_takes(request)
        return request

    @property
    def not_run(self) -> str:
        """Why drawn sums will not do for it, or else ""."""
        own = not all(isinstance(each, str) for each in self.estimator.statistics)
        sums_alone = not self.estimator.needs_source and not (
            self.recipe.rotations and not self.estimator.token
        )
        if not self.recipe.drawn or (sums_alone and not own):
            return ""
        return f"{NOT_RUN}{self.estimator.name} needs the observations, and these sums are drawn"

    @property
    def statistics(self) -> tuple[str, ...]:
        """The shelves that it reads."""
        return self.recipe.reads[self.estimator.name] or (MEANS,)


def make_cells(config: Config) -> list[Cell]:
    """In the order of their indices. Refuses sources that cannot be made, and a sweep that must fail."""
    _check_functions(config)
    tokens = {estimator: estimator.token for estimator in config.methods}
    seeds, cells = config.seeds, []
    recipes: dict[tuple[Any, ...], Recipe] = {}
    for index in np.ndindex(*map(len, config.axes.values())):
        place = config.at(index)
        estimator, samples, parameters = place["method"], place["samples"], place["parameters"]
        keywords = source_keywords(config, place).items()
        stream = (index[0], place["repeat"], place.get("band_limit"), *keywords)
        if (which := (samples, *stream)) not in recipes:
            shortest = recipes.get((config.samples[0], *stream))
            if shortest and config.band_limit == "auto":  # it is found once, so that all share their sums
                place["band_limit"] = shortest.options.band_limit
            recipes[which] = make_recipe(config, place, seeds[place["repeat"]])
        options = estimator.function.taken({key: place[key] for key in config.options})
        method = tokens[estimator] and token_of([tokens[estimator], sorted(options.items())]).digest
        key = f"{samples}-{parameters}-{method or estimator.name}" + "-drawn" * recipes[which].drawn
        how = (estimator, parameters, config.assume_law, options)
        cells.append(Cell(index, recipes[which], *how, key, _label(config, index)))
    _check_cells(config, cells)
    return cells


def _label(config: Config, index: tuple[int, ...]) -> str:
    names = {dim: name_of(values[at]) for (dim, values), at in zip(config.axes.items(), index, strict=True)}
    return f"{names.pop('method')} ({', '.join(f'{dim} {name}' for dim, name in names.items())})"


def _check_functions(config: Config) -> None:
    """Each option and key must reach some function, and each function get what it needs."""
    functions = [*config.sources, *(estimator.function for estimator in config.methods)]
    ours = _OURS - {key for key in _FREE_UNLESS_USED if not getattr(config, key, config.images)}
    ours -= {*_OF_DRAWN} if config.asymptotic_above is None else set()
    ours -= set() if config.bound else {"cramer_rao_bound"}
    for key in config.options:
        if key in ours or key in _OF_SEL or key.endswith(("_slope", "_slope_std")):
            whose = "an argument of xarray's sel" if key in _OF_SEL else "a name of the sweep's own"
            raise InputError(f"the option {key} is {whose}; call the keyword something else")
        if not any(key in function.keywords for function in functions):
            raise InputError(
                f"no method or source takes the option {key}; name it among a function's keywords, "
                "or leave it out"
            )
    remedy = "list its values under options, or give it a default"
    for estimator in config.methods:
        estimator.check_keywords(config.options, remedy)
    given = [key for key in SIMULATED if getattr(config, key) not in (None, ())]
    for source in config.sources:
        source.check([*given, *config.options], "(samples, seed)", remedy)
    unused = [key for key in given if not any(key in source.keywords for source in config.sources)]
    unused += [key for key in ("cyclic", "images", "rotations", "proportions") if getattr(config, key)]
    if config.sources and unused:
        raise InputError(
            f"no source takes the key {unused[0]}; set it within your function, and leave it out"
        )


def _check_cells(config: Config, cells: Sequence[Cell]) -> None:
    if len({type(cell.recipe.grid) for cell in cells}) > 1:
        raise InputError("the sources mix rows with images; give each kind a sweep of its own")
    if config.proportions is not None and not any(cell.recipe.shapes for cell in cells):
        raise InputError('proportions are those of a mixture; list one, as in signals = [["f1", "twin"]]')
    if all(cell.recipe.rotations for cell in cells):
        source = cells[0].recipe.make()
        for estimator in config.methods:
            estimator.check_data(kind_of(source), Request(source=source), source.settings)
    for cell in cells:
        if cell.parameters == "oracle" and not cell.recipe.known:
            raise InputError(
                f"the oracle knows nothing of {name_of(config.sources[cell.index[0]])}; leave parameters "
                "out, or let that function take sigma, eta or law, and give these as keys"
            )
    refusals = []
    for cell in cells:
        try:
            if cell.estimator.separates or not cell.recipe.shapes:
                cell.request()
                return
        except InputError as error:
            refusals.append(error)
    if not refusals:
        raise InputError(
            "the paper's methods recover one shape only; for mixtures add fit or likelihood to methods"
        )
    raise InputError(f"{refusals[0]}, or change assume_law")
