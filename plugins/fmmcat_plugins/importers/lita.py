"""The sparse .npz files of the repository khoruzhii/lita.

Each factor is a CSR matrix with one row per product and C row by row: `u_indptr`, `u_indices`,
`u_numerators` and `u_denominators`. `metadata_json` gives the shape.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from fmmcat import Array, Importer, InputError, Reading, Scheme, Shape, Source, hookimpl
from fmmcat.formats.layouts import Layout, fitted_shape, interpret
from fmmcat.model.exact import exact
from fmmcat.model.factor import tabulate
from fmmcat.parsing import documents
from fmmcat.parsing.arrays import strings
from fmmcat.parsing.documents import member
from fmmcat.parsing.limits import MAX_NONZEROS, MAX_RANK, MAX_VALUES, within
from fmmcat.parsing.matrix import Matrix
from fmmcat.parsing.text import at


def _integers(archive: Mapping[str, Array], name: str) -> Array:
    array = archive[name]
    if array.ndim != 1 or not np.can_cast(array.dtype, np.int64):
        raise InputError(f"array {name!r}: expected a row of integers, not {array.dtype}")
    within(len(array), MAX_NONZEROS, f"entries in {name}")
    return array


def _fractions(archive: Mapping[str, Array], name: str) -> tuple[Array, list[Any]]:
    above, tops = tabulate(_integers(archive, f"{name}_numerators"))
    below, bottoms = tabulate(_integers(archive, f"{name}_denominators"))
    if len(above) != len(below):
        raise InputError(f"{name}: {len(above)} numerators, but {len(below)} denominators")
    if 0 in bottoms:
        entry = np.argmax(below == bottoms.index(0)) + 1
        raise InputError(f"array '{name}_denominators', entry {entry}: a denominator is zero")
    size = len(bottoms)
    codes, pairs = tabulate(above * size + below)
    within(len(pairs), MAX_VALUES, "different coefficients")
    values = [exact(Fraction(tops[x // size], bottoms[x % size])) for x in pairs]
    return codes.astype(np.int32), values


def _matrix(archive: Mapping[str, Array], name: str, width: int) -> Matrix:
    codes, values = _fractions(archive, name)
    indptr, columns = (_integers(archive, f"{name}_{part}") for part in ("indptr", "indices"))
    rank = within(len(indptr) - 1, MAX_RANK, "products")
    if len(columns) != len(codes):
        raise InputError(f"{name}: {len(columns)} indices, but {len(codes)} coefficients")
    if rank < 0 or indptr[0] or indptr[-1] != len(codes) or (indptr[1:] < indptr[:-1]).any():
        raise InputError(f"array '{name}_indptr': it does not rise from 0 to {len(codes)}")
    if len(columns) and not 0 <= columns.min() <= columns.max() < width:
        raise InputError(f"array '{name}_indices': an index is not between 0 and {width - 1}")
    rows = np.repeat(np.arange(rank, dtype=np.int32), np.diff(indptr).astype(np.int64))
    return Matrix((rank, width), rows, columns, codes, values)


def _shape(metadata: Any, archive: Mapping[str, Array]) -> Shape:
    if member(metadata, "tensor", list, None):
        return documents.shape(metadata, "tensor")
    widths = [int(_integers(archive, f"{name}_indices").max(initial=0)) + 1 for name in "uvw"]
    with at("no shape is stated"):
        return fitted_shape(widths)


class Lita(Importer):
    """LITA's sparse .npz files."""

    name = "lita"

    def recognises(self, source: Source) -> bool:
        return source.binary and any(f"{name}_indptr" in source.keys for name in "uvw")

    def read(self, source: Source) -> Iterator[Reading]:
        archive = source.document
        with at("array 'metadata_json'"):
            metadata = {}
            if "metadata_json" in archive:
                metadata = documents.parse("".join(strings(archive["metadata_json"])).encode())
            shape, modulus = _shape(metadata, archive), member(metadata, "modulus", int, None)
        widths = Scheme.widths(shape)
        matrices = [
            _matrix(archive, name, width) for name, width in zip("uvw", widths, strict=True)
        ]
        yield interpret([Layout(matrices, shape)], modulus)


@hookimpl
def fmmcat_importers() -> list[Importer]:
    return [Lita()]
