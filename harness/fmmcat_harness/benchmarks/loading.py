"""CPU time of reading schemes, beside Perminov's loader, and how it grows with the nonzeros."""

import argparse
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from fmmcat import CheckError, InputError, Lineage, Replayer, load, verify
from fmmcat.formats.writing import write
from fmmcat.parsing.compression import unpack

_FORMATS = ("json", "perminov", "maple", "mathematica", "exp", "text", "sms", "lita", "npz")


def _strassen(levels: int) -> Lineage:
    return Lineage.parse(
        "kronecker(strassen(), " * (levels - 1) + "strassen()" + ")" * (levels - 1)
    )


def _seconds(work: Callable[[], object], repeats: int) -> float:
    """The median of some runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return sorted(times)[repeats // 2]


def _load_and_verify(path: Path) -> None:
    if not verify(load(path), exact=True).valid:
        raise CheckError(f"{path}: the scheme is not valid")


def _beside_peer(path: Path, peer: Path | None) -> None:
    first = _seconds(lambda: _load_and_verify(path), 1)
    ours = _seconds(lambda: _load_and_verify(path), 9)
    print(f"Loading {path.name} and verifying it exactly")
    print(
        f"  fmmcat             {ours * 1000:10,.1f} ms  (first call, with imports: {first:.2f} s)"
    )
    if peer is None:
        print("  Perminov's loader is not timed: name a checkout with --perminov")
        return
    sys.path.insert(0, str(peer))
    try:
        loader = import_module("src.schemes.scheme").Scheme.load
    except ImportError as error:
        raise InputError(f"{peer}: Perminov's loader cannot be imported: {error}") from None
    finally:
        sys.path.remove(str(peer))
    theirs = _seconds(lambda: loader(str(path), validate=True), 1)
    print(f"  Perminov's loader  {theirs * 1000:10,.1f} ms  ({theirs / ours:,.0f} times as long)")


def _growth(folder: Path, replayer: Replayer) -> None:
    print("\nLoading our JSON and verifying it exactly")
    print(f"{'scheme':<16}{'nonzeros':>10}{'(nmp)^2':>10}{'ms':>9}{'MB':>7}{'µs/nonzero':>12}")
    path = folder / "growth.json"
    cases = [("naive", Lineage.parse(f"naive(shape=[{n},{n},{n}])")) for n in (8, 16, 32)]
    for name, lineage in [*cases, *(("Strassen", _strassen(levels)) for levels in (3, 4, 5))]:
        scheme = replayer.scheme(lineage)
        write(scheme, "json", path)
        seconds = _seconds(lambda: _load_and_verify(path), 1)
        tracemalloc.start()
        _load_and_verify(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        side, nonzeros = scheme.shape[0], sum(factor.nnz for factor in scheme.factors)
        print(
            f"{f'{name} {side}':<16}{nonzeros:>10,}{side**6:>10.0e}{seconds * 1000:>9,.0f}"
            f"{peak / 1e6:>7.1f}{seconds * 1e6 / nonzeros:>12.1f}",
            flush=True,
        )


def _formats(folder: Path, replayer: Replayer) -> None:
    scheme = replayer.scheme(_strassen(4))
    print(f"\nWriting and reading {scheme!r}")
    print(f"{'format':<16}{'MB':>7}{'write ms':>10}{'read ms':>10}")
    for name in _FORMATS:
        (folder / name).mkdir()
        writing = _seconds(lambda: write(scheme, name, folder / name / "scheme"), 1)  # noqa: B023
        paths = sorted((folder / name).iterdir())
        reading = _seconds(lambda: load(paths[0]), 3)  # noqa: B023
        size = sum(path.stat().st_size for path in paths)
        print(f"{name:<16}{size / 1e6:>7.2f}{writing * 1000:>10,.0f}{reading * 1000:>10,.0f}")


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="loading", description=__doc__)
    parser.add_argument(
        "--perminov", type=Path, metavar="DIR", help="a checkout of FastMatrixMultiplication"
    )
    parser.add_argument(
        "--file",
        type=Path,
        help="his 8x8x8_m343_ZT.json (default: three levels of Strassen in that format)",
    )
    args = parser.parse_args(argv)
    replayer = Replayer()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.file:
            # His loader takes no compressed file, so both get it unpacked.
            path = folder / args.file.name.removesuffix(".xz")
            path.write_bytes(unpack(args.file.read_bytes()))
        else:
            path = folder / "8x8x8.json"
            write(replayer.scheme(_strassen(3)), "perminov", path)
        _beside_peer(path, args.perminov)
        _growth(folder, replayer)
        _formats(folder, replayer)
