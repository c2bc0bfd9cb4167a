"""Our own scheme file; `fmmcat.parsing.native` defines it."""

from collections.abc import Iterator

from fmmcat import Importer, Reading, Source, hookimpl
from fmmcat.parsing import native


class Native(Importer):
    """Our own JSON, with credits and notes."""

    name = "json"
    order = 0

    def recognises(self, source: Source) -> bool:
        # A tool that sorts the keys puts the credits first, so look everywhere.
        mark = f'"{native.FORMAT}"'.encode()
        return source.is_json and (mark in source.head or mark in source.decoded)

    def read(self, source: Source) -> Iterator[Reading]:
        scheme = native.loads(source.decoded, source.name)
        yield Reading(scheme, scheme.shape, scheme.rank)


@hookimpl
def fmmcat_importers() -> list[Importer]:
    return [Native()]
