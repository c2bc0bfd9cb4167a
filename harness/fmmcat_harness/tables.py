"""Small catalogs for operators to propose from.

Their ranks are irregular on purpose. Were every scheme naive, any layout would cost nmp, and a
prediction that counted the wrong leaves would still come true.
"""

import contextlib
import functools
import math
import random
from collections.abc import Iterator, Sequence

from fmmcat import AnyScheme, Context, Field, Lineage, Replayer, Shape
from fmmcat.model.shapes import table_key, table_shapes
from fmmcat.plugin.table import Table
from fmmcat.registry import Registry
from fmmcat.sources.atoms import atom_step
from fmmcat.sources.resolver import Resolver
from fmmcat_harness.brent import broken_equation
from fmmcat_harness.example import Example
from fmmcat_harness.schemes import Builder, commuted, inner_products, strassen_blocks

# Each ingredient's shape, and whether it uses Strassen's scheme; naive ones are rich in buds.
_INGREDIENTS: tuple[tuple[Shape, bool], ...] = (
    ((2, 2, 2), True),
    ((2, 2, 3), True),
    ((1, 2, 2), False),
    ((2, 3, 3), True),
    ((2, 2, 2), False),
    ((3, 3, 3), True),
    ((2, 3, 4), True),
)

# Schemes are cached by field, and each registry has field objects of its own.
_FIELDS: dict[tuple[type, str], Field] = {}


class SmallCatalog:
    """The table of one example, with a scheme for every shape up to its `max_dim`."""

    def __init__(self, example: Example, registry: Registry) -> None:
        self.example = example
        field = registry.field(example.field)
        self.field = _FIELDS.setdefault((type(field), field.name), field)
        self.resolver = Resolver()
        self.replayer = Replayer(self.resolver, registry)
        self.table = Table(self.field, example.max_dim, example.commutative)
        self.rows = list(table_shapes(example.max_dim, example.commutative, least=1))
        key = self.field, example.seed, example.moves
        for shape in self.rows:
            special = _commutative_row(shape, *key) if example.commutative else None
            step = self.resolver.hold(*(special or _row(table_key(shape), *key, False)))
            self.table.offer(step.oriented(shape))
        for index in range(example.ingredients):
            self.table.keep(self.resolver.hold(*_ingredient(index, *key)))
        self._lower_ceilings()
        if example.constructed:
            for lineage in self._constructed():
                self.table.offer(lineage)
                self.table.keep(lineage)

    def _lower_ceilings(self) -> None:
        """Operators aim below the best derived rank; here the held schemes stand in for that."""
        self.table.derived_ranks[...] = self.table.ranks

    def improve(self, offers: Sequence[Lineage] = ()) -> None:
        """Lower some ranks and add an ingredient, as a round of the closure would."""
        example = self.example
        key = self.field, example.seed, example.moves
        for shape in self.rows:
            if strassen_blocks(shape) and (sum(shape) + example.seed) % 3:
                step = self.resolver.hold(*_row(table_key(shape), *key, True))
                self.table.offer(step.oriented(shape))
        for lineage in offers:
            self.table.offer(lineage)
        self.table.keep(self.resolver.hold(*_ingredient(example.ingredients, *key)))
        self._lower_ceilings()

    def _constructed(self) -> Iterator[Lineage]:
        """The constructors' sound winners. An unsound one fails its own trial, not this one."""
        for plugin in self.replayer.registry.plugins("constructor"):
            if plugin.offered(self.field) and (plugin.ordinary or self.example.commutative):
                context = Context(self.table, self.replayer, self.rows)
                with contextlib.suppress(Exception):
                    for proposal in list(plugin.propose(context)):
                        if all(map(self.field.inverts, proposal.inverts)):
                            lineage = context.derive(plugin, proposal)
                            scheme = self.replayer.scheme(lineage)
                            if (
                                (scheme.shape, scheme.rank) == (lineage.shape, lineage.rank)
                                and self.field.holds(scheme)
                                and not broken_equation(scheme, self.field.characteristic)
                            ):
                                yield lineage


def as_atom(scheme: AnyScheme) -> tuple[Lineage, AnyScheme]:
    scheme = scheme.canonical()
    return atom_step(scheme), scheme


@functools.lru_cache(maxsize=8192)
def _row(
    shape: Shape, field: Field, seed: int, moves: int, best: bool
) -> tuple[Lineage, AnyScheme]:
    rng = random.Random(f"{shape} {seed} {best}")
    most = strassen_blocks(shape)
    blocks = most if best else rng.randint(most // 2, most)
    builder = Builder(shape, field, rng, blocks, reduced=rng.random() < 0.5)
    # A coefficient that sympy has to handle costs a thousand rational ones.
    builder.wander(rng.randint(0, moves), irrational=moves > 1 and shape == (1, 2, 3))
    if not best and min(shape) > 1:
        if rng.random() < 0.3:
            builder.split()
        if rng.random() < 0.2:
            builder.pad()
    return as_atom(builder.scheme())


@functools.lru_cache(maxsize=8192)
def _commutative_row(
    shape: Shape, field: Field, seed: int, moves: int
) -> tuple[Lineage, AnyScheme] | None:
    """None for the rows that a commutative table takes over from the ordinary one."""
    draw = random.Random(f"{shape} {seed}").random()
    if draw < 0.4 and min(shape) > 1:
        return _inner_products(shape, field.characteristic)
    if draw < 0.6 and math.prod(shape) <= 18:
        return as_atom(
            commuted(_row(table_key(shape), field, seed, moves, False)[1].oriented(shape))
        )
    return None


@functools.lru_cache(maxsize=2048)
def _inner_products(shape: Shape, modulus: int) -> tuple[Lineage, AnyScheme]:
    return as_atom(inner_products(shape, modulus))


@functools.lru_cache(maxsize=1024)
def _ingredient(index: int, field: Field, seed: int, moves: int) -> tuple[Lineage, AnyScheme]:
    rng = random.Random(f"{index} {seed}")
    shape, fast = _INGREDIENTS[index % len(_INGREDIENTS)]
    blocks = strassen_blocks(shape) if fast else 0
    builder = Builder(shape, field, rng, blocks, reduced=rng.random() < 0.5)
    builder.wander(rng.randint(0, moves), irrational=moves > 1 and math.prod(shape) == 12)
    return as_atom(builder.scheme())
