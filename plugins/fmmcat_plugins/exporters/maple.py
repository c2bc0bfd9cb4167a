"""FMM-Lille's `_tensor` Maple file: a TriadSet with C transposed, and a line that checks it."""

from collections.abc import Sequence

from fmmcat import AnyScheme, Exporter, hookimpl
from fmmcat_plugins.lib.exporting.dense import (
    algebraic,
    keeps_parameters,
    modulus_comment,
    spelt_triads,
)


def _matrix(rows: Sequence[Sequence[str]]) -> str:
    return f"Matrix({len(rows)}, {len(rows[0])}, [[{'],['.join(map(','.join, rows))}]])"


def _check(scheme: AnyScheme) -> str:
    """An expression that Maple expands to a zero matrix."""
    part = "op([1,_k,1,{}],Tensor)".format
    turned = [f"LinearAlgebra:-Transpose({part(k)})" for k in (1, 2, 3)]
    term = f"LinearAlgebra:-Trace({turned[0]}.A)*LinearAlgebra:-Trace({turned[1]}.B)*{turned[2]}"
    check = f"map(expand,A.B-add({term},_k=1..{scheme.rank}))"
    return f"map(modp,{check},{scheme.modulus});" if scheme.modulus else f"{check};"


class Maple(Exporter):
    """FMM-Lille's Maple tensor."""

    name = "maple"
    holds = "bilinear schemes whose parameters are in lower case"

    def handles(self, scheme: AnyScheme) -> bool:
        return not scheme.commutative and keeps_parameters(scheme)

    def write(self, scheme: AnyScheme) -> dict[str, bytes]:
        n, m, p = scheme.shape
        lines = []
        for letter, height, width in (("A", n, m), ("B", m, p), ("C", p, n)):
            names = [[f"{letter}_{i + 1}_{j + 1}" for j in range(width)] for i in range(height)]
            lines.append(f"{letter}:={_matrix(names)}:")
        triads = (f"Triad([{', '.join(map(_matrix, x))}])" for x in spelt_triads(scheme, algebraic))
        lines += [f"Tensor:=TriadSet([{', '.join(triads)}]):", _check(scheme), ""]
        return {"": (modulus_comment(scheme) + "\n".join(lines)).encode()}


@hookimpl
def fmmcat_exporters() -> list[Exporter]:
    return [Maple()]
