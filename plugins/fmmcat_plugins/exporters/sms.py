"""PLinOpt's three sparse matrices: L and R with a row, and P with a column, for each product."""

from collections.abc import Iterator

from fmmcat import AnyScheme, Exporter, Factor, hookimpl
from fmmcat_plugins.lib.exporting import dense


def _rows(factor: Factor) -> Iterator[str]:
    words = list(map(dense.algebraic, factor.values))
    yield f"{len(factor)} {factor.width} R\n"
    for row in range(len(factor)):
        part = slice(factor.indptr[row], factor.indptr[row + 1])
        entries = zip(factor.indices[part].tolist(), factor.codes[part].tolist(), strict=True)
        yield "".join(f"{row + 1} {column + 1} {words[code]}\n" for column, code in entries)
    yield "0 0 0\n"


class Sms(dense.AlgebraExporter):
    """PLinOpt's triple of files, `_L`, `_R` and `_P`."""

    name = "sms"

    def write(self, scheme: AnyScheme) -> dict[str, bytes]:
        comment = dense.modulus_comment(scheme)
        parts = {"_L": scheme.u, "_R": scheme.v, "_P": scheme.w.transpose()}
        return {key: (comment + "".join(_rows(factor))).encode() for key, factor in parts.items()}


@hookimpl
def fmmcat_exporters() -> list[Exporter]:
    return [Sms()]
