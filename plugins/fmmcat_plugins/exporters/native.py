"""Our own scheme file; `fmmcat.parsing.native` defines it."""

from fmmcat import AnyScheme, Exporter, hookimpl
from fmmcat.parsing import native


class Native(Exporter):
    """Our own JSON, which holds every scheme, with its credits and notes."""

    name = "json"

    def handles(self, scheme: AnyScheme) -> bool:
        return True

    def write(self, scheme: AnyScheme) -> dict[str, bytes]:
        return {"": native.dumps(scheme)}


@hookimpl
def fmmcat_exporters() -> list[Exporter]:
    return [Native()]
