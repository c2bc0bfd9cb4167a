"""Our own scheme file: JSON with one line per product.

A product is `[u, v, w]`, each `[[column, ...], [coefficient, ...]]`, with A, B and C row by row.
A coefficient is an integer, or a string such as "1/2" or "sqrt(3)*I/2".
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.credit import Credit
from fmmcat.model.factor import Factor
from fmmcat.model.scheme import AnyScheme, CommutativeScheme, Scheme
from fmmcat.parsing import documents, scalars
from fmmcat.parsing.documents import member, typed
from fmmcat.parsing.expressions import parameters
from fmmcat.parsing.limits import MAX_DEPTH, MAX_RANK, MAX_VALUES, within
from fmmcat.parsing.matrix import MatrixBuilder
from fmmcat.parsing.text import at, decoded, place, quoted

FORMAT, VERSION = "fmmcat-scheme", 1

_PRODUCTS = re.compile(rb'"(?i:products)"\s*+:\s*+\[\s*+(?=\[\s*+\[\s*+\[|\]|\Z)')
_PRODUCT_END = re.compile(rb"\]\s*+\]\s*+\]")
_AFTER = re.compile(rb"\s*+([,\]]?)\s*+")
_MAX_PRODUCT = 1 << 23


def _forms(factor: Factor) -> Iterator[str]:
    words = np.array([str(x) if type(x) is int else f'"{x}"' for x in factor.values], object)
    columns = np.array(list(map(str, range(factor.width))), object)
    for start, end in zip(factor.indptr[:-1], factor.indptr[1:], strict=True):
        places, values = columns[factor.indices[start:end]], words[factor.codes[start:end]]
        yield f"[[{','.join(places.tolist())}],[{','.join(values.tolist())}]]"


def dumps(scheme: AnyScheme) -> bytes:
    head = {
        "format": FORMAT,
        "version": VERSION,
        "shape": scheme.shape,
        "rank": scheme.rank,
        "modulus": scheme.modulus,
        "commutative": scheme.commutative,
        "credits": [attrs.asdict(credit) for credit in scheme.credits],
        "notes": dict(scheme.notes),
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    products = (f"[{u},{v},{w}]" for u, v, w in zip(*map(_forms, scheme.factors), strict=True))
    return "\n".join(["{", *lines, '"products": [', ",\n".join(products), "]}\n"]).encode()


class _FactorReader:
    """Checks and collects the rows of one factor."""

    def __init__(self) -> None:
        self.rows = MatrixBuilder()
        #: The code of each coefficient, as the file spells it.
        self._known: dict[Any, int] = {}

    def append(self, form: Any) -> None:
        if type(form) is not list or [*map(type, form)] != [list, list]:
            raise InputError("expected a list of columns and a list of coefficients")
        columns, values = form
        if len(columns) != len(values):
            raise InputError(f"ragged rows: {len(columns)} columns, but {len(values)} coefficients")
        if {*map(type, columns)} - {int}:
            columns = [typed(column, int, "a column") for column in columns]
        if max(map(abs, columns), default=0) >> 30:
            raise InputError("a column lies outside the matrix")
        if len(set(columns)) < len(columns):
            raise InputError("a column occurs twice")
        if {*map(type, values)} - {int, str, float}:
            raise InputError("a coefficient is neither a number nor a string")
        for value in set(values).difference(self._known):
            number = scalars.literal(documents.number(value, parameters))
            self._known[value] = self.rows.code(number)
            within(len(self._known), MAX_VALUES, "different coefficients")
        self.rows.append(columns, map(self._known.__getitem__, values))

    def factor(self, width: int) -> Factor:
        matrix = self.rows.matrix(width)
        for entry in np.flatnonzero((matrix.columns < 0) | (matrix.columns >= width))[:1]:
            row, column = matrix.rows[entry] + 1, matrix.columns[entry]
            raise InputError(f"product {row}: the column {column} is not from 0 to {width - 1}")
        return matrix.factor()


def _product(text: bytes, offset: int, forms: list[_FactorReader]) -> int:
    """Read one product, and give the offset of its end."""
    end = _PRODUCT_END.search(text, offset, offset + _MAX_PRODUCT)
    if end is None:
        raise InputError("the product does not end; is the file truncated?")
    try:
        product = json.loads(text[offset : end.end()].decode(errors="replace"))
    except json.JSONDecodeError as error:
        raise InputError(f"bad JSON: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise documents.json_error(error) from None
    if len(typed(product, list, "the product")) != 3:
        raise InputError(f"expected three factors, found {len(product)}")
    for factor, form in zip(forms, product, strict=True):
        factor.append(form)
    return end.end()


def _split(text: bytes) -> tuple[Any, list[_FactorReader]]:
    """The header, and the products: these are read one by one, since they can be very many."""
    forms = [_FactorReader(), _FactorReader(), _FactorReader()]
    start = max((found.end() for found in _PRODUCTS.finditer(text)), default=0)
    offset, more = start, start and text[start : start + 1] != b"]"
    while more:
        count = len(forms[0].rows.lengths) + 1
        try:
            within(count, MAX_RANK, "products")
            after = _AFTER.match(text, _product(text, offset, forms))
            if after is None or not after[1]:
                raise InputError("no comma or bracket follows; is the file truncated?")
        except InputError as error:
            raise InputError(f"{place(text, offset)}, product {count}: {error}") from None
        more = after[1] == b","
        offset = after.end() if more else after.start(1)
    head = text[:start] + b"\n" * text.count(b"\n", start, offset) + text[offset:]
    return documents.small(head), forms


def _lowered(value: Any, what: str) -> dict[str, Any]:
    return {key.lower(): item for key, item in typed(value, dict, what).items()}


def _credit(value: Any) -> Credit:
    fields = _lowered(value, "a credit")
    return Credit(**{name: member(fields, name, str, "") for name in attrs.fields_dict(Credit)})


def _check_depth(value: Any, room: int = MAX_DEPTH) -> None:
    if isinstance(value, dict | list):
        if room == 0:
            raise InputError(f"the key 'notes': nesting is deeper than the limit of {MAX_DEPTH}")
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, room - 1)


def loads(data: bytes, name: str) -> AnyScheme:
    """Read a scheme; `name` is how messages call the file."""
    with at(name):
        head, forms = documents.leniently(_split, documents.body(decoded(data)))
        head = _lowered(head, "the file")
        if member(head, "format", str).lower() != FORMAT:
            raise InputError(f"the key 'format' is {quoted(head['format'])}, not {FORMAT!r}")
        if member(head, "version", int) != VERSION:
            raise InputError(
                f"the file has format version {quoted(head['version'])}, "
                f"and this fmmcat reads version {VERSION}"
            )
        if member(head, "products", list):
            raise InputError("the key 'products': expected [[columns, coefficients], ...] in each")
        kind = CommutativeScheme if member(head, "commutative", bool, False) else Scheme
        shape, rank = documents.shape(head, "shape"), len(forms[0].rows.lengths)
        if member(head, "rank", int, rank) != rank:
            raise InputError(f"the key 'rank' states {quoted(head['rank'])} products, not {rank}")
        u, v, w = (x.factor(width) for x, width in zip(forms, kind.widths(shape), strict=True))
        credits = tuple(map(_credit, member(head, "credits", list, [])))
        notes = member(head, "notes", dict, {})
        _check_depth(notes)
        return kind(shape, u, v, w, member(head, "modulus", int, 0), credits=credits, notes=notes)
