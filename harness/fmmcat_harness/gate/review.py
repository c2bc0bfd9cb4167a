"""Replays what changed in a catalog, and finds the ranks that moved."""

import random
from collections.abc import Iterator

import attrs

from fmmcat import Catalog, InputError, PluginError
from fmmcat._support.progress import progress
from fmmcat.catalog.check import check_entries
from fmmcat.catalog.diff import Change, changes
from fmmcat.model.shapes import format_shape
from fmmcat.sources.atoms import atom_files, load_atom
from fmmcat.verification.lineages import LineageChecker
from fmmcat_harness.brent import broken_equation
from fmmcat_harness.gate.lines import stored, tables


@attrs.frozen
class Review:
    moves: list[Change]
    changed: int
    #: Unchanged entries that were replayed too.
    sampled: int
    atoms: int
    #: One line for each entry or atom that is invalid, or not as the catalog says.
    invalid: list[str]

    @property
    def worse(self) -> list[Change]:
        return [move for move in self.moves if move.worse]

    @property
    def passed(self) -> bool:
        return not self.invalid and not self.worse


def review(base: Catalog | None, head: Catalog, sample: int, seed: int) -> Review:
    """With no base, every entry counts as changed. An offline `head` leaves upstream tables out."""
    known = set(stored(base, head.offline)) if base else set()
    lines = stored(head, head.offline)
    changed = [line for line in lines if line not in known]
    # A plugin's code may have changed under entries that read as before.
    unchanged = [line for line in lines if line in known]
    sampled = random.Random(seed).sample(unchanged, min(sample, len(unchanged)))

    invalid = list(_invalid_atoms(head))
    checker = LineageChecker(head.replayer, seed)
    for line in progress([*changed, *sampled], "replay"):
        try:
            invalid += check_entries(head, [line.entry(head)], seed, checker=checker)
            if line.table.offline and head.lineage(line.row.ref).upstream:
                raise InputError("an offline table must not need an upstream file")
        except (InputError, PluginError) as error:
            invalid.append(f"{format_shape(line.row.shape)} over {line.table}: {error}")
    moved = (
        [x for name in tables(base, head.offline) for x in changes(base, head, name)]
        if base
        else []
    )
    atoms = sum(1 for _ in atom_files(head.folder / "atoms"))
    return Review(moved, len(changed), len(sampled), atoms, list(dict.fromkeys(invalid)))


def _invalid_atoms(catalog: Catalog) -> Iterator[str]:
    """Every atom is checked, since a submitted one may be in no table yet."""
    for path in atom_files(catalog.folder / "atoms"):
        try:
            scheme = load_atom(path)
        except InputError as error:
            yield str(error)
            continue
        if wrong := broken_equation(scheme, scheme.modulus):
            yield f"{path}: not a valid scheme: {wrong}"
        elif not path.stem.endswith(scheme.digest):
            yield f"{path}: its content has the id {scheme.digest}; store it with `fmmcat add`"
