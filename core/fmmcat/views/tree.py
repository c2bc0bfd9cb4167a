"""Lineages as people read them."""

from collections import Counter
from collections.abc import Iterator

from fmmcat.model.lineage import Lineage
from fmmcat.model.notation import write_value
from fmmcat.model.shapes import format_shape

#: Longer parameters, such as a change of basis, are shortened; the readable form has them whole.
_LONGEST_VALUE = 36


def step_details(step: Lineage) -> str:
    """The parameters of a step, on one short line."""
    params = dict(step.params)
    if step.explicit:
        # Where the file is says more than how to find the scheme in it.
        named = [value for name, value in params.items() if name != "id" and type(value) is str]
        words = [write_value(value)[1:-1] for value in named or [str(params.get("id"))]]
    else:
        words = [f"{name}={_shortened(write_value(value))}" for name, value in params.items()]
    if step.modulus:
        words.append(f"mod {step.modulus}")
    return " ".join(words)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def lineage_tree(lineage: Lineage, depth: int | None = None) -> str:
    """One line for each use of a step, with its inputs below it; no final newline.

    A step is opened only where it first appears, so the tree is no larger than the DAG. `depth`
    limits the levels below the root.
    """
    opened: set[str] = set()

    def lines(step: Lineage, copies: int, first: str, rest: str, level: int) -> Iterator[str]:
        words = [f"{format_shape(step.shape)} in {step.rank}"] if step.rank else []
        words += [step.operator, step_details(step), f"({copies} times)" if copies > 1 else ""]
        inputs = Counter(step.inputs)
        if inputs and (step.id in opened or level == depth):
            words.append("(as above)" if step.id in opened else "...")
            inputs.clear()
        yield first + "  ".join(filter(None, words))
        if inputs:
            opened.add(step.id)
        for place, (source, count) in enumerate(inputs.items(), 1):
            branch, below = ("└─ ", "   ") if place == len(inputs) else ("├─ ", "│  ")
            yield from lines(source, count, rest + branch, rest + below, level + 1)

    return "\n".join(lines(lineage, 1, "", "", 0))
