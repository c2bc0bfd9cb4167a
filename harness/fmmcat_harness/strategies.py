"""Hypothesis strategies for small valid schemes and small catalogs.

They shrink towards few moves, few ingredients and short sides. Use them in your own tests too.
"""

from collections.abc import Sequence

from hypothesis import strategies as st

from fmmcat import Field, Scheme, Shape
from fmmcat.model.shapes import table_key
from fmmcat_harness.example import Example
from fmmcat_harness.schemes import random_scheme

seeds = st.integers(0, 9999)
moves = st.integers(0, 6)


def shapes(least: int = 1, most: int = 4) -> st.SearchStrategy[Shape]:
    """Shapes in any axis order."""
    side = st.integers(least, most)
    return st.tuples(side, side, side)


def schemes(field: Field, least: int = 1, most: int = 4) -> st.SearchStrategy[Scheme]:
    """Valid schemes over the field: naive or Strassen's, after flips and changes of basis."""
    return st.builds(random_scheme, shapes(least, most), st.just(field), seeds, moves)


@st.composite
def scheme_examples(
    draw: st.DrawFn, tables: Sequence[tuple[str, bool]], least: int = 1, most: int = 4
) -> Example:
    """One scheme, for one of these (field, commutative) pairs."""
    field, commutative = draw(st.sampled_from(tables))
    shape = draw(shapes(least, most))
    return Example(field, draw(seeds), draw(moves), commutative, (shape,), max(4, most))


@st.composite
def catalog_examples(
    draw: st.DrawFn, tables: Sequence[tuple[str, bool]], least: int, most: int, constructed: bool
) -> Example:
    """A small catalog with sides up to between `least` and `most`, and a few targets in it."""
    field, commutative = draw(st.sampled_from(tables))
    max_dim = draw(st.integers(least, most))
    # Counted down from the top, since Hypothesis favours small numbers and tiny targets are dull.
    gaps = draw(st.lists(shapes(0, max_dim - 1), min_size=1, max_size=3))
    targets = {table_key((max_dim - a, max_dim - b, max_dim - c), commutative) for a, b, c in gaps}
    return Example(
        field,
        draw(seeds),
        draw(moves),
        commutative,
        tuple(sorted(targets)),
        max_dim,
        draw(st.integers(1, 7)),
        constructed,
    )
