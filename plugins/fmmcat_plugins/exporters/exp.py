"""Kauers and Moosbauer's .exp: one product `(A)*(B)*(C)` to a line, with C transposed."""

from fmmcat import AnyScheme, Exporter, hookimpl
from fmmcat_plugins.lib.exporting.dense import modulus_comment, transposed_w
from fmmcat_plugins.lib.exporting.formulas import entry_names, plain_entry, readable, sums


class Exp(Exporter):
    """Kauers and Moosbauer's list of triple products."""

    name = "exp"
    holds = "bilinear schemes whose parameters are lone letters"

    def handles(self, scheme: AnyScheme) -> bool:
        return not scheme.commutative and readable(scheme)

    def write(self, scheme: AnyScheme) -> dict[str, bytes]:
        n, m, p = scheme.shape
        columns = []
        for factor, letter, size in zip(
            (scheme.u, scheme.v, transposed_w(scheme)), "abc", ((n, m), (m, p), (p, n)), strict=True
        ):
            names = entry_names(plain_entry(scheme), letter, *size)
            columns.append(sums(factor, names, empty=f"0*{names[0]}"))
        lines = map("({})*({})*({})\n".format, *columns)
        return {"": (modulus_comment(scheme) + "".join(lines)).encode()}


@hookimpl
def fmmcat_exporters() -> list[Exporter]:
    return [Exp()]
