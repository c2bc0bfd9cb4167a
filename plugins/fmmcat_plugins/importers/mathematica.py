"""The Mathematica lists of Kauers and Moosbauer (.m): `{{A, B, C}, ...}`, with C transposed."""

import re
from collections.abc import Iterator

from fmmcat import Importer, Reading, Source, hookimpl
from fmmcat.formats.layouts import interpret
from fmmcat.parsing.expressions import parameters
from fmmcat.parsing.nests import nested_list
from fmmcat.parsing.text import line_at
from fmmcat_plugins.lib.importing.triads import triads

_START = re.compile(rb"\{\s*+\{\s*+\{")
_BRACKETS = bytes.maketrans(b"{}[]", b"[]()")


class Mathematica(Importer):
    """Kauers and Moosbauer's Mathematica lists."""

    name = "mathematica"
    order = 30

    def recognises(self, source: Source) -> bool:
        return bool(_START.search(source.head))

    def read(self, source: Source) -> Iterator[Reading]:
        found = _START.search(source.text)
        start = found.start() if found else 0
        body = source.text[start:].rstrip(b" \n;").replace(b"\\\n", b"").translate(_BRACKETS)
        products = nested_list(body, "product", line_at(source.text, start), parameters)
        yield interpret([triads(products)], source.modulus)


@hookimpl
def fmmcat_importers() -> list[Importer]:
    return [Mathematica()]
