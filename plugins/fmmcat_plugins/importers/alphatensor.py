"""AlphaTensor's archives (Fawzi et al., Nature 610, 2022).

Each array is named `n,m,p` and holds u, v and w with one column per product and C transposed.
Nothing but the numbers tells the archive modulo 2 from the other.
"""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from fmmcat import Importer, InputError, Reading, Source, hookimpl
from fmmcat.formats.layouts import Layout, interpret
from fmmcat.parsing.arrays import write_npz
from fmmcat.parsing.matrix import Matrix
from fmmcat.parsing.text import at, quoted


class AlphaTensor(Importer):
    """AlphaTensor's archives of many schemes."""

    name = "alphatensor"

    def recognises(self, source: Source) -> bool:
        names = list(source.keys) if source.binary else []
        return bool(names) and all(re.fullmatch(r"\d+,\d+,\d+", name) for name in names)

    def read(self, source: Source) -> Iterator[Reading]:
        for key, factors in source.document.items():
            with at(f"array {quoted(key)}"):
                if factors.shape[:1] != (3,):
                    raise InputError(f"expected three factors, not an array {factors.shape}")
                matrices = [Matrix.from_array(factor).transpose() for factor in factors]
                reading = interpret([Layout(matrices, key, transposed=True)])
            yield attrs.evolve(reading, key=key)

    def samples(self) -> list[bytes]:
        i, j, k = np.indices((2, 2, 2)).reshape(3, -1)
        naive = [np.eye(4, dtype=np.int32)[:, 2 * x + y] for x, y in ((i, j), (j, k), (k, i))]
        return [write_npz({"2,2,2": np.array(naive)})]


@hookimpl
def fmmcat_importers() -> list[Importer]:
    return [AlphaTensor()]
