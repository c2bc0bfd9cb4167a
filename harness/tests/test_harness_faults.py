"""Faults explicit in an outside plugin, each of which must stop the gate."""

import re
import shlex

import pytest

PROPOSAL = "Proposal(shape, rank, "
MARKER = "\n\n@hookimpl"


def materialising(*lines):
    """An edit that lets these lines spoil `scheme`, the correct result."""
    body = ["scheme = super().materialise(params, inputs)", *lines, "return scheme"]
    method = "".join(f"        {line}\n" for line in body)
    return MARKER, f"\n    def materialise(self, params, inputs):\n{method}{MARKER}"


def wrong_if(condition):
    """Two products trade their places in C."""
    return materialising(
        f"if {condition}:",
        "    order = [scheme.rank - 1, *range(1, scheme.rank - 1), 0]",
        "    scheme = scheme.with_factors((scheme.u, scheme.v, scheme.w.take(order)))",
    )


FAULTS = {
    "rank-too-low": ("rank", [(PROPOSAL, "Proposal(shape, rank - 1, ")]),
    "rank-too-high": ("rank", [(PROPOSAL, "Proposal(shape, rank + 1, ")]),
    "wrong-sign": ("brent", [("[0, 0, 1, -1]", "[0, 0, 1, 1]")]),
    "uneven-blocks": ("brent", [wrong_if("any(a != b for a, b in params['sizes'])")]),
    "non-square": ("brent", [wrong_if("len(set(scheme.shape)) > 1")]),
    "only-over-f2": ("brent", [wrong_if("scheme.modulus == 2")]),
    "halving-over-z": (
        "field",
        [
            ("ternary = True", "offered = lambda self, field: field.name in ('Z', 'Q')"),
            (PROPOSAL, "Proposal(shape, 2 * rank, "),
            materialising(
                "scheme = scheme.take([*range(scheme.rank)] * 2)",
                "scheme = scheme.with_factors((scheme.u, scheme.v, scheme.w * '1/2'))",
            ),
        ],
    ),
    "changed-input": (
        "inputs",
        [
            materialising(
                "inputs[0].u.indices.flags.writeable = True", "inputs[0].u.indices[0] += 1"
            )
        ],
    ),
    "random-result": (
        "replay",
        [
            materialising(
                "from random import SystemRandom",
                "scheme = scheme.take(SystemRandom().sample(range(scheme.rank), scheme.rank))",
            )
        ],
    ),
    "set-of-strings": (
        "hash-seed",
        [materialising("scheme = scheme.take([*map(int, set(map(str, range(scheme.rank))))])")],
    ),
    "wrong-from-side-14": (
        "packaged",
        [("v, w), params", "v, w[::-1] if max(map(sum, params['sizes'])) >= 14 else w), params")],
    ),
    "wrong-reach": ("reach", [("    outer = 0", '    reach = "larger"\n    outer = 0')]),
    "never-proposes": ("reached", [("min(shape) >= 2", "min(shape) >= 200")]),
}


def gate(cli, name, catalog):
    return cli("gate", name, "--catalog", catalog, "--base", catalog)


def test_the_gate_passes_the_plugin_as_it_is_written(cli, outside_plugin, small_catalog):
    catalog = small_catalog("naive")
    outside_plugin("unharmed", materialising())
    status, out, _ = gate(cli, "unharmed", catalog)
    assert status == 0, out
    assert "# Gate: passed" in out


@pytest.mark.parametrize("name", FAULTS)
def test_the_gate_fails_on_a_planted_fault(name, cli, outside_plugin, small_catalog):
    catalog = small_catalog("naive")
    law, edits = FAULTS[name]
    outside_plugin(name, *edits)
    status, out, _ = gate(cli, name, catalog)
    assert status == 1
    assert "# Gate: FAILED" in out
    assert re.findall(r"^FAILED operator (.*)", out, re.MULTILINE) == [f"{name}: {law}"]
    if name == "only-over-f2":
        assert re.search(r"fails over +F2, commutative F2\n", out)
    if law == "rank":
        assert re.search(r"shape +2x2x2\n", out)
        assert re.search(r"predicted rank +[68]\n +materialised rank +7\n", out)
    if law not in ("reached", "replay", "hash-seed"):
        line = re.search(r"reproduce +fmmcat (.*)", out)[1]
        status, out, _ = cli(*shlex.split(line))
        assert (status, f"FAILED operator {name}: {law}" in out) == (1, True)
