"""Dense numpy arrays `u`, `v` and `w`, with one row per product and A, B and C row by row.

They hold integers if they can. Otherwise they hold floats, ready for numerical work, and the array
`exact` spells the numbers that these stand for. `shape` and `modulus` say the rest.
"""

import numpy as np

from fmmcat import AnyScheme, Exporter, InputError, Number, hookimpl
from fmmcat.model.exact import sort_key
from fmmcat.parsing.arrays import write_npz
from fmmcat.parsing.limits import MAX_ARCHIVE_BYTES, MAX_BYTES
from fmmcat.parsing.scalars import approximate


def _stand_ins(scheme: AnyScheme) -> dict[Number, Number]:
    """What the arrays hold for each coefficient."""
    values = sorted({x for factor in scheme.factors for x in factor.values}, key=sort_key)
    whole = all(type(x) is int and abs(x) < 1 << 63 for x in values)
    return {x: x if whole else approximate(x) for x in values}


class Npz(Exporter):
    """Three dense numpy arrays."""

    name = "npz"
    holds = "bilinear schemes that fit in dense arrays and whose coefficients floats tell apart"

    def handles(self, scheme: AnyScheme) -> bool:
        try:
            stand_ins = list(_stand_ins(scheme).values())
        except InputError:
            return False
        sizes = [len(x) * x.width * np.array(stand_ins).itemsize + 128 for x in scheme.factors]
        fits = max(sizes) <= MAX_BYTES and sum(sizes) < MAX_ARCHIVE_BYTES
        return not scheme.commutative and fits and len({0, *stand_ins}) > len(stand_ins)

    def write(self, scheme: AnyScheme) -> dict[str, bytes]:
        stand_ins = _stand_ins(scheme)
        dtype = np.array([0, *stand_ins.values()]).dtype
        arrays = {}
        for name, factor in zip("uvw", scheme.factors, strict=True):
            table = np.array([stand_ins[x] for x in factor.values], dtype)
            arrays[name] = np.zeros(factor.shape, dtype)
            arrays[name][factor.rows, factor.indices] = table[factor.codes]
        arrays |= {"shape": np.array(scheme.shape), "modulus": np.array(scheme.modulus)}
        if dtype.kind != "i":
            arrays["exact"] = np.array(list(map(str, stand_ins)))
        return {"": write_npz(arrays)}


@hookimpl
def fmmcat_exporters() -> list[Exporter]:
    return [Npz()]
