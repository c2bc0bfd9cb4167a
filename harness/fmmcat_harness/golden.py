"""Golden hashes, which pin what each version of a built-in operator builds.

A pin is a small lineage and the digest of its result. Only `materialise` is held to it, so
`propose` is free to improve. `python -m fmmcat_harness.golden FILE` pins what is new.
"""

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fmmcat import Context, Lineage, Operator, Replayer
from fmmcat._support.files import write_atomic
from fmmcat.model.lineage import ATOM
from fmmcat.parsing import native
from fmmcat.registry import installed
from fmmcat_harness.example import Example
from fmmcat_harness.tables import SmallCatalog

VERSION = 1
#: Pins for each operator and table.
_PINS = 2


def built_in() -> dict[str, Operator]:
    items = installed().registered(["constructor", "operator"])
    return {f"{x.name}@{x.plugin.version}": x.plugin for x in items if x.distribution == "fmmcat"}


def replayer(golden: dict[str, Any]) -> Replayer:
    """One that knows the schemes which the pinned lineages start from."""
    result = Replayer()
    for name, document in golden["atoms"].items():
        result.hold(native.loads(json.dumps(document).encode(), name))
    return result


def _chosen(operator: Operator) -> Iterator[tuple[Lineage, Replayer]]:
    """Over Q and a finite field, a few proposals that differ, and whose inputs are small."""
    fields = [x for x in map(installed().field, ("Q", "F2", "F3")) if operator.offered(x)]
    for field in fields[:2]:
        max_dim = max(5, operator.least_dim)
        lineages: list[Lineage] = []
        while not lineages and max_dim < 10:
            example = Example(field.name, 0, 2, not operator.ordinary, (), max_dim, 4)
            catalog = SmallCatalog(example, installed())
            context = Context(catalog.table, catalog.replayer, catalog.rows, exhaustive=True)
            proposals = (x for x in operator.propose(context) if all(map(field.inverts, x.inverts)))
            lineages = [context.derive(operator, x) for x in proposals]
            max_dim += 1
        lineages.sort(key=lambda x: (_atom_ranks(x) > 40, -math.prod(x.shape), x.id))
        for lineage in list({x.shape: x for x in reversed(lineages[:60])}.values())[-_PINS:]:
            yield lineage, catalog.replayer


def _atom_ranks(lineage: Lineage) -> int:
    return sum(step.rank for step in lineage.steps() if step.explicit)


def update(golden: dict[str, Any]) -> dict[str, Any]:
    """Pin new versions and drop the departed ones. A pin that stands is never rewritten."""
    atoms, pins = dict(golden["atoms"]), {}
    for key, operator in built_in().items():
        pins[key] = dict(golden["pins"].get(key, {}))
        if pins[key]:
            continue
        for lineage, source in _chosen(operator):
            pins[key][str(lineage)] = source.scheme(lineage).digest
            for step in lineage.steps():
                if step.operator == ATOM:
                    atoms[step.params["id"]] = json.loads(native.dumps(source.scheme(step)))
    used = json.dumps(pins)
    return {"version": VERSION, "pins": pins, "atoms": {x: atoms[x] for x in atoms if x in used}}


def dumps(golden: dict[str, Any]) -> bytes:
    atoms = (f"{json.dumps(k)}: {json.dumps(x)}" for k, x in sorted(golden["atoms"].items()))
    pins = json.dumps(golden["pins"], indent=1, sort_keys=True)
    body = ",\n".join(atoms)
    return f'{{"version": {VERSION},\n"pins": {pins},\n"atoms": {{\n{body}\n}}}}\n'.encode()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m fmmcat_harness.golden", description=__doc__)
    parser.add_argument("file", type=Path)
    path = parser.parse_args().file
    old = json.loads(path.read_bytes()) if path.exists() else {"pins": {}, "atoms": {}}
    new = update(old)
    write_atomic(path, dumps(new))
    print(f"Newly pinned: {', '.join(sorted(set(new['pins']) - set(old['pins']))) or 'nothing'}")


if __name__ == "__main__":
    main()
