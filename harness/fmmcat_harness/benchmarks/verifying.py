"""CPU time and peak memory of the random and the exact verifier, as schemes grow."""

import argparse
import time
import tracemalloc

from fmmcat import AnyScheme, CheckError, Lineage, Replayer, confirm

_STRASSEN = ["strassen()"]
for _ in range(4):
    _STRASSEN.append(f"kronecker(strassen(), {_STRASSEN[-1]})")
#: A name, a lineage, a field, and whether the exact check waits for `--large`.
CASES = (
    ("Strassen, 3 levels", _STRASSEN[2], "Q", False),
    ("Strassen, 4 levels", _STRASSEN[3], "Q", False),
    ("Strassen, 5 levels", _STRASSEN[4], "Q", False),
    ("Strassen, 5 levels", _STRASSEN[4], "F2", False),
    ("naive", "naive(shape=[32,32,32])", "Q", False),
    ("naive", "naive(shape=[64,64,64])", "Q", False),
    ("LITA", "lita_even(shape=[16,16,16])", "Q", False),
    ("LITA", "lita_even(shape=[32,32,32])", "Q", True),
)


def _measure(scheme: AnyScheme, field: str, exact: bool) -> str:
    """Long checks are timed under tracemalloc, whose cost they do not feel."""
    seconds: list[float] = []
    peak = 0
    while len(seconds) < 4 and sum(seconds) < 3:
        if not seconds:
            tracemalloc.start()
        start = time.process_time()
        valid = confirm(scheme, field, exact).valid
        seconds.append(time.process_time() - start)
        peak = max(peak, tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        if not valid:
            raise CheckError(f"{scheme!r} fails over {field}")
    return f"{min(seconds) * 1000:>12,.1f}{peak / 1e6:>8.0f}"


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="verifying", description=__doc__)
    parser.add_argument("--large", action="store_true", help="check the dense 32x32x32 exactly too")
    args = parser.parse_args(argv)
    replayer = Replayer()
    confirm(replayer.scheme(Lineage.parse("strassen()")), "Q")  # Imports are not what is timed.
    columns = f"{'random ms':>12}{'MB':>8}{'exact ms':>12}{'MB':>8}"
    print(f"{'scheme':<20}{'side':>5}{'field':>6}{'nonzeros':>11}{columns}")
    for name, lineage, field, large in CASES:
        scheme = replayer.scheme(Lineage.parse(lineage))
        nonzeros = sum(factor.nnz for factor in scheme.factors)
        figures = _measure(scheme, field, False)
        figures += _measure(scheme, field, True) if args.large or not large else ""
        print(f"{name:<20}{scheme.shape[0]:>5}{field:>6}{nonzeros:>11,}{figures}", flush=True)
