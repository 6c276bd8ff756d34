"""What recorded rows and recorded images share: tables that are read in pieces, screened and digested."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any, Self

import numpy as np
import xxhash

from ...base.errors import InputError
from ...model.blocks import Block, Blocks, Part
from ...model.gaps import in_place
from ...readers.shared.table import InputTable, describe_reading
from ...sums.summer import summed_part
from ..cleaning.masks import Mask, find_mask
from ..cleaning.pilot import findings, is_finding, pilot_ranges
from ..cleaning.screen import Screen, flattened
from .blocks import Piece, Rule, flagged_blocks, joined
from .orientation import is_constant

WHOLE_DIGEST_VALUES = 2**28  # 1 GB of float32; more would keep the workers waiting
DIGEST_PROBES = 16  # blocks that stand for a larger input


def _age(versions: Sequence[str]) -> str:
    return xxhash.xxh3_64_hexdigest(" ".join(versions).encode())


class Recorded:
    """Observations that lie along `_axis` of some tables. A subclass gives them their `grid`."""

    truth = None
    grid: Any
    _axis = 0
    _along = "row"  # what an observation is called in a message
    _skip_invalid: bool
    _keep_all: bool
    _backwards: Sequence[bool | tuple[bool, ...]]  # for each table

    def _take(self, tables: Sequence[InputTable]) -> None:
        self._tables = tables
        self._edges = np.cumsum([0, *(table.shape[self._axis] for table in tables)])
        self.samples = int(self._edges[-1])

    @property
    def kind(self) -> str:
        return self.grid.kind

    def part(self, start: int, stop: int) -> Part:
        return partial(summed_part, self.blocks(start, stop))

    def blocks(self, start: int, stop: int) -> Blocks:
        found = self._findings
        rule = self._rule(self._skip_invalid, Mask.from_settings(found), "masked_share" in found)
        rule = replace(rule, screen=Screen.from_settings(found))
        return partial(flagged_blocks, self._pieces(start, stop), rule)

    def resuming(self, stored: Mapping[str, Any]) -> Self:
        """These observations under the rule by which a store with these settings was begun."""
        source = copy.copy(self)
        source._identity = self._identity
        if stored.get("input_modified") != self._identity.get("input_modified"):
            source._identity = self._identity | self._as_release_dated(stored)
        source._findings = {key: value for key, value in stored.items() if is_finding(key)}
        return source

    def _as_release_dated(self, stored: Mapping[str, Any]) -> dict[str, str]:
        """The stored age, if release 0.3 gave it to these same files and read the same values from them."""
        if stored.get("input_digest") != self._identity["input_digest"]:
            return {}
        versions = [(table.released_version or table.version or str)() for table in self._tables]
        return {"input_modified": age} if (age := _age(versions)) == stored.get("input_modified") else {}

    def _notes(self, *layout: str) -> list[str]:
        """How the files were read and laid out, and the grid's units, a few words each."""
        notes = [f"{len(self._tables):,} files"] if len(self._tables) > 1 else []
        notes += dict.fromkeys(note for table in self._tables for note in describe_reading(table.reading))
        notes += dict.fromkeys(note for table in self._tables for note in table.notes)
        notes += [*layout, f"spacing {self.grid.spacing:g} {self.grid.x_units}".strip()]
        if share := self._findings.get("masked_share"):
            notes.append(f"{100 * share:.2g}% of the points not measured")
        return notes + ([f"values in {self.grid.units}"] if self.grid.units else [])

    def _refuse_constant(self, sample: np.ndarray) -> None:
        if is_constant([flattened(sample)]) and is_constant(map(flattened, self._runs(0, self.samples))):
            raise InputError(
                f"every observation in {self._label} is constant, so there is no signal to recover; "
                "check that it is the right file and variable"
            )

    @property
    def _padding(self) -> bool:
        """Whether NaN at the ends of an observation is padding."""
        return False

    @property
    def _allows_masks(self) -> bool:
        """Whether any point of an observation may be unmeasured."""
        return True

    def _rule(self, skip_invalid: bool, mask: Mask, ends_as_gaps: bool) -> Rule:
        gaps = self._allows_masks and not self._skip_invalid
        return Rule(skip_invalid, self._padding, None, self.grid.block, gaps, gaps and ends_as_gaps, mask)

    @cached_property
    def _findings(self) -> dict[str, Any]:
        pilot, mask = self._pilot(Mask(), False), Mask()
        if self._allows_masks and not self._keep_all and pilot.lengths.any():
            valid = in_place(pilot[pilot.lengths > 0])
            mask = find_mask(np.where(valid.all_weights > 0, valid.values, np.nan))
        if mask or pilot.weighted.any():
            pilot = self._pilot(mask, True)
        return findings(pilot, screened=not self._keep_all) | mask.settings

    def _pilot(self, mask: Mask, ends_as_gaps: bool) -> Block:
        ranges = pilot_ranges(self.samples, self.grid.points)
        pieces = [piece for start, stop in ranges for piece in self._pieces(start, stop)]
        return joined(list(flagged_blocks(pieces, self._rule(True, mask, ends_as_gaps))))

    @property
    def _label(self) -> str:
        first, others = PurePath(self._tables[0].name).name, len(self._tables) - 1
        return f"{first} and {others:,} more" if others else first

    @cached_property
    def _identity(self) -> dict[str, str]:
        """A digest of the values, whatever file holds them. A huge input is sampled, and its age counts."""
        versions = [table.version for table in self._tables if table.version]
        values, block = self.samples * self.grid.points, self.grid.block
        if values <= WHOLE_DIGEST_VALUES or len(versions) < len(self._tables):
            return {"input_digest": self._digest([0], self.samples)}
        starts = np.linspace(0, self.samples - block, DIGEST_PROBES).astype(int).tolist()
        modified = _age([version() for version in versions])
        return {"input_digest": self._digest(starts, block), "input_modified": modified}

    def _digest(self, starts: Sequence[int], count: int) -> str:
        digest = xxhash.xxh3_128(f"{self.samples} {self.grid.points}".encode())
        for start in starts:
            for run in self._runs(start, start + count):
                digest.update(run.data)
        return digest.hexdigest()

    def _pieces(self, start: int, stop: int) -> list[Piece]:
        pieces, along = [], "column" if self._axis else self._along
        for i in np.flatnonzero((self._edges[1:] > start) & (self._edges[:-1] < stop)).tolist():
            table, edge = self._tables[i], int(self._edges[i])
            first, last = max(start - edge, 0), min(stop - edge, table.shape[self._axis])
            pieces.append(
                Piece(table.name, along, first, self._backwards[i], table.cut(self._axis, first, last))
            )
        return pieces

    def _runs(self, start: int, stop: int) -> Iterator[np.ndarray]:
        for piece in self._pieces(start, stop):
            yield from piece.runs(self.grid.block)
