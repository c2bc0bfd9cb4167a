"""CPU time and memory of building LITA, and of counting and building its stored cuts."""

import argparse
import os
import resource
import tempfile
import time
from unittest import mock

from fmmcat import Context, Lineage, Replayer
from fmmcat.model.shapes import table_shapes
from fmmcat.plugin.table import Table
from fmmcat.registry import installed


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-dim", type=int, default=32, choices=range(8, 33), metavar="N")
    parser.add_argument("--every", type=int, default=20, help="build one recipe in so many")
    args = parser.parse_args(argv)

    Replayer().scheme(Lineage.parse("lita_even(shape=(8,8,8))"))  # Loads the kernels.
    side = args.max_dim // 2 * 2
    start = time.process_time()
    scheme = Replayer().scheme(Lineage("lita_even", {"shape": (side, side, side)}))
    seconds = time.process_time() - start
    nonzeros = sum(factor.nnz for factor in scheme.factors)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    print(f"build {scheme!r}: {seconds:.2f} s, {nonzeros} nonzeros, peak {megabytes} MB")

    operator = installed().operator("oblique_lita")
    table = Table(installed().field("Q"), args.max_dim)
    context = Context(table, Replayer(), list(table_shapes(args.max_dim)))
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, FMMCAT_CACHE=cache):
        for state in ("cold", "cached"):
            start = time.process_time()
            proposals = list(operator.propose(context))
            print(f"count {len(proposals)} recipes, {state}: {time.process_time() - start:.2f} s")
    some = proposals[:: max(args.every, 1)]
    start = time.process_time()
    for proposal in some:
        operator.materialise(proposal.params, [])
    print(f"build {len(some)} of them: {(time.process_time() - start) / len(some):.2f} s each")
