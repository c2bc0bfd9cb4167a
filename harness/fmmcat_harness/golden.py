"""Golden hashes, which pin what each version of a built-in operator builds, and summary measures.

A pin is a small lineage and the digest of its result. Only `materialise` is held to it, so
`propose` is free to improve. `python -m fmmcat_harness.golden FILE` pins what is new.
"""

import argparse
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fmmcat import Context, Lineage, Operator, PluginError, Replayer, Summary
from fmmcat._support.files import write_atomic
from fmmcat.model.lineage import ATOM
from fmmcat.parsing import native
from fmmcat.registry import installed
from fmmcat_harness.example import Example
from fmmcat_harness.processes import measurement_digest
from fmmcat_harness.tables import SmallCatalog

VERSION = 2
#: Pins for each operator and table.
_PINS = 2
_SECTIONS = ("pins", "summaries")
#: The schemes on which summaries are pinned.
_MEASURED = (
    "winograd()",
    "laderman(mod=2)",
    "hopcroft_kerr(shape=[3,2,3])",
    "kronecker(strassen(), naive(shape=[1,1,2]), mod=3)",
)


def built_in(kinds: Sequence[str] = ("constructor", "operator")) -> dict[str, Any]:
    items = installed().registered(kinds)
    return {f"{x.name}@{x.plugin.version}": x.plugin for x in items if x.built_in}


def require_kept(key: str) -> None:
    """Raise PluginError unless this version of an operator, once pinned, can still be replayed."""
    name, _, version = key.partition("@")
    operator = installed().operator(name)
    if int(version) not in [x.version for x in (operator, *operator.earlier)]:
        raise PluginError(
            f"{name} is now at version {operator.version}, and stored lineages name version "
            f"{version}: keep that one in the operator's `earlier`"
        )


def measured(summary: Summary) -> dict[str, str]:
    schemes: dict[str, Any] = {x: Replayer().scheme(Lineage.parse(x)) for x in _MEASURED}
    return {text: measurement_digest(summary.measure(x)) for text, x in schemes.items()}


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
            offered = (*operator.propose(context), *operator.samples(context))
            proposals = (x for x in offered if all(map(field.inverts, x.inverts)))
            lineages = [context.derive(operator, x) for x in proposals]
            max_dim += 1
        lineages.sort(key=lambda x: (_atom_ranks(x) > 40, -math.prod(x.shape), x.id))
        for lineage in list({x.shape: x for x in reversed(lineages[:60])}.values())[-_PINS:]:
            yield lineage, catalog.replayer


def _atom_ranks(lineage: Lineage) -> int:
    return sum(step.rank for step in lineage.steps() if step.explicit)


def update(golden: dict[str, Any]) -> dict[str, Any]:
    """Pin new versions. No pin is ever rewritten or dropped."""
    atoms, pins = dict(golden["atoms"]), dict(golden["pins"])
    for key in pins:
        require_kept(key)
    for key, operator in built_in().items():
        if pins.get(key):
            continue
        pins[key] = {}
        for lineage, source in _chosen(operator):
            pins[key][str(lineage)] = source.scheme(lineage).digest
            for step in lineage.steps():
                if step.operator == ATOM:
                    atoms[step.params["id"]] = json.loads(native.dumps(source.scheme(step)))
    summaries = {key: measured(summary) for key, summary in built_in(["summary"]).items()}
    return {"pins": pins, "summaries": summaries | golden.get("summaries", {}), "atoms": atoms}


def dumps(golden: dict[str, Any]) -> bytes:
    atoms = (f"{json.dumps(k)}: {json.dumps(x)}" for k, x in sorted(golden["atoms"].items()))
    parts = [f'"version": {VERSION}']
    parts += [f'"{x}": {json.dumps(golden[x], indent=1, sort_keys=True)}' for x in _SECTIONS]
    parts.append('"atoms": {\n' + ",\n".join(atoms) + "\n}")
    return ("{" + ",\n".join(parts) + "}\n").encode()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m fmmcat_harness.golden", description=__doc__)
    parser.add_argument("file", type=Path)
    path = parser.parse_args().file
    old = json.loads(path.read_bytes()) if path.exists() else {"pins": {}, "atoms": {}}
    try:
        new = update(old)
    except PluginError as error:
        parser.exit(1, f"{path}: {error}\n")
    write_atomic(path, dumps(new))
    added = [key for x in _SECTIONS for key in sorted(new[x]) if key not in old.get(x, ())]
    print(f"Newly pinned: {', '.join(added) or 'nothing'}")


if __name__ == "__main__":
    main()
