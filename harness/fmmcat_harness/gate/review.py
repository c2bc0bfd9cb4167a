"""Replays what a change can have broken in a catalog, and finds the ranks that moved."""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import attrs

from fmmcat import Catalog, InputError, Lineage
from fmmcat.catalog import check
from fmmcat.catalog.check import Line
from fmmcat.catalog.diff import Change, changes
from fmmcat.catalog.store import TableName
from fmmcat.model.lineage import ATOM, UPSTREAM
from fmmcat.sources.atoms import atom_files, load_atom
from fmmcat_harness.brent import broken_equation
from fmmcat_harness.gate.rebuild import stale, tables_to_rebuild
from fmmcat_harness.gate.scope import Scope

#: A change to code that all operators share makes the sample this many times as large.
_WIDER = 10


@attrs.frozen
class Review:
    moves: list[Change]
    changed: int
    #: Unchanged entries that were drawn at random, and replayed too.
    sampled: int
    atoms: int
    #: One line for each entry or atom that is invalid, or not as the catalog says.
    invalid: list[str]
    #: The touched operators, and how many other entries of either catalog use them.
    operators: Sequence[str] = ()
    users: int = 0
    rebuilt: Sequence[TableName] = ()
    #: One line for each rank that is not what the closure gives.
    stale: Sequence[str] = ()

    @property
    def worse(self) -> list[Change]:
        return [move for move in self.moves if move.worse]

    @property
    def passed(self) -> bool:
        return not (self.invalid or self.worse or self.stale)


def review(
    base: Catalog | None, head: Catalog, scope: Scope, sample: int, seed: int, jobs: int
) -> Review:
    """With no base, every entry counts as changed. An offline `head` leaves upstream tables out."""

    def touched(step: Lineage) -> bool:
        return step.operator in scope.operators

    lines = check.lines(head, _tables(head))
    old = check.lines(base, _tables(base)) if base else []
    changed = _changed(base, old, head, lines) if base else lines
    unchanged = _without(lines, changed)
    users = _using(head, unchanged, touched) if scope.operators else []
    count = sample * (_WIDER if scope.shared else 1)
    sampled = _stratified(_without(unchanged, users), count, seed)
    expanded = _stratified(sampled, sample, seed) if scope.shared else []

    invalid = [*check.header_faults(head, _tables(head)), *_invalid_atoms(head)]
    invalid += check.check(head, [*changed, *users, *sampled], expanded, seed=seed, jobs=jobs)
    moves, dropped = [], []
    if base:
        moves = [move for name in _tables(base) for move in changes(base, head, name)]
        # Somebody may have saved a lineage that the catalog no longer has.
        kept = {line.row.ref for line in lines}
        dropped = _using(base, [line for line in old if line.row.ref not in kept], touched)
        invalid += [f"in the base, {x}" for x in check.check(base, dropped, seed=seed, jobs=jobs)]
    # A closure from invalid schemes would show nothing.
    rebuilt = [] if invalid else tables_to_rebuild(head, scope)
    return Review(
        moves,
        len(changed),
        len(sampled),
        sum(1 for _ in atom_files(head.folder / "atoms")),
        list(dict.fromkeys(invalid)),
        sorted(scope.operators),
        len(users) + len(dropped),
        rebuilt,
        list(stale(head, rebuilt)),
    )


def _tables(catalog: Catalog) -> list[TableName]:
    return [name for name in catalog.header.tables() if name.offline or not catalog.offline]


def _without(lines: list[Line], others: list[Line]) -> list[Line]:
    return list(itertools.filterfalse(set(others).__contains__, lines))


def _changed(base: Catalog, old: list[Line], head: Catalog, lines: list[Line]) -> list[Line]:
    """The lines that are new, that another field inherits now, or under which a step changed."""
    heirs = {(line.table, line.row): set(line.fields) for line in old}
    new = [x for x in lines if not heirs.get((x.table, x.row), set()).issuperset(x.fields)]
    repinned = {pin.path for pin in set(base.pins) ^ set(head.pins)}
    same = base.store.path.read_bytes() == head.store.path.read_bytes()

    def facts(step: Lineage) -> tuple[object, ...]:
        """What a step's line may say that its id does not cover."""
        return step.unoriented().shape, step.rank, step.commutative, step.operator, step.params

    def altered(step: Lineage) -> bool:
        return (
            (step.operator == ATOM and not head.resolver.has_atom(step))
            or (step.operator == UPSTREAM and step.params.get("file") in repinned)
            or (not same and facts(step) != facts(base.lineage(step.id)))
        )

    return new + _using(head, _without(lines, new), altered)


def _using(catalog: Catalog, lines: list[Line], marked: Callable[[Lineage], bool]) -> list[Line]:
    """The lines with a marked step anywhere in their lineage, or one that cannot be read."""
    known: dict[str, bool] = {}

    def uses(step: Lineage) -> bool:
        if step.id not in known:
            known[step.id] = marked(step) or any(map(uses, step.inputs))
        return known[step.id]

    def chosen(line: Line) -> bool:
        try:
            return uses(catalog.lineage(line.row.ref))
        except InputError:
            return True

    return list(filter(chosen, lines))


def _stratified(lines: list[Line], count: int, seed: int) -> list[Line]:
    """About `count` lines: of each operator its largest, and one from each band of its ranks."""
    if not count:
        return []
    groups: dict[str, list[Line]] = defaultdict(list)
    for line in sorted(lines, key=lambda x: x.row.rank):
        groups[line.row.operator].append(line)
    rng, drawn = random.Random(seed), []
    for *rest, largest in groups.values():
        bands = min(math.ceil(count / len(groups)) - 1, len(rest))
        drawn.append(largest)
        for band in range(bands):
            drawn.append(
                rng.choice(rest[len(rest) * band // bands : len(rest) * (band + 1) // bands])
            )
    return drawn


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
