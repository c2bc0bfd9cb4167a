"""A small catalog whose every figure is known, and the programs that read what we write."""

import os
import shutil

import attrs
import pytest

from fmmcat.catalog.store import FILE_NAME, FieldFacts, Header, OwnRows, TableName, dump
from fmmcat.model.credit import Credit
from fmmcat.model.lineage import Lineage
from fmmcat.model.shapes import table_shapes
from fmmcat.replay.replayer import Replayer
from fmmcat.sources.atoms import atom_step, save_atom

AWKWARD = Credit(
    author="=1+1 <script>document.title='run'</script> 100% */ }{ \\input{x}, a, b, Gelß 李",
    citation="</script><img src=x onerror=alert(1)> [a](b) | $x_1^2$ & #1\n@misc{x,",
    licence="-2+3 ~ %",
)


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def require():
    """Find a program; skip without it, or fail if FMMCAT_REQUIRE_TOOLS is set."""

    def find(name, found=None):
        found = shutil.which(name) if found is None else found
        if not found:
            give_up = pytest.fail if os.environ.get("FMMCAT_REQUIRE_TOOLS") else pytest.skip
            give_up(f"needs {name}")
        return found

    return find


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """Sides to 4 over Z, Q and F2. All is naive, but for these.

    2x2x2 in 7 is an atom with an awkward credit; 2x2x4 in 14 and 4x4x4 in 49 are made from it;
    2x4x4 in 28 is made from 2x2x4; and 3x3x3 is commutative in 21.
    """
    folder = tmp_path_factory.mktemp("toy")
    strassen = Replayer().scheme(Lineage("strassen")).canonical()
    save_atom(attrs.evolve(strassen, credits=(AWKWARD,)), folder / "atoms")
    atom = atom_step(strassen)
    pair = Lineage("concatenate", {"axis": 2}, [atom, atom], shape=(2, 2, 4), rank=14)
    rows = [
        atom,
        pair,
        Lineage("concatenate", {"axis": 1}, [pair, pair], shape=(2, 4, 4), rank=28),
        Lineage("kronecker", {}, [atom, atom], shape=(4, 4, 4), rank=49),
    ]
    rows += [
        Lineage("naive", {"shape": (n, m, p)}, shape=(n, m, p), rank=n * m * p)
        for n, m, p in table_shapes(4)
    ]
    rosowski = Lineage("rosowski", {"shape": (3, 3, 3)}, shape=(3, 3, 3), rank=21, commutative=True)
    fields = {"Z": FieldFacts(None, 0), "Q": FieldFacts("Z", 0), "F2": FieldFacts("Z", 2)}
    header = Header(4, fields, dict.fromkeys(["naive", "concatenate", "kronecker", "rosowski"], 1))
    tables = {
        TableName("Z", offline=True): OwnRows(rows),
        TableName("Z", commutative=True, offline=True): OwnRows([rosowski]),
    }
    (folder / FILE_NAME).write_bytes(dump(header, tables))
    return folder


@pytest.fixture
def other_table(tmp_path):
    """A dated table that `toy` beats three times, ties twice and loses to once."""
    path = tmp_path / "other_table.txt"
    ranks = "2x2x2 8\n2x2x4 14\n2x4x4 31\n4x4x4 56\n2x2x3 12\n3x3x3 23\n"
    path.write_text(f"fmmcat-table 1\ndate: 2020-01-02\n[Q]\n{ranks}")
    return path
