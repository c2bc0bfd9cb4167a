"""No false line of a catalog gets past `check`, nor is one read as true."""

import attrs
import pytest

import fmmcat
from fmmcat import Catalog, InputError, Lineage
from fmmcat.catalog import check, store
from fmmcat.catalog.store import FieldFacts, OwnRows, TableName
from fmmcat.verification.lineages import LineageChecker

STRASSEN = Lineage("strassen", shape=(2, 2, 2), rank=7)
LADERMAN = Lineage("laderman", shape=(3, 3, 3), rank=23)
SQUARED = Lineage("kronecker", {}, [STRASSEN, STRASSEN], shape=(4, 4, 4), rank=49)
ROSOWSKI = Lineage("rosowski", {"shape": (3, 3, 3)}, shape=(3, 3, 3), rank=21, commutative=True)
BINARY = attrs.evolve(STRASSEN, modulus=2)
HALVED = Lineage("basis", {"n": [[2, 0], [0, 1]]}, [STRASSEN], shape=(2, 2, 2), rank=7)
FIELDS = {
    "ZT": FieldFacts(None, 0),
    "Z": FieldFacts("ZT", 0),
    "Q": FieldFacts("Z", 0),
    "F2": FieldFacts("Z", 2),
}
TABLES = {
    TableName("ZT", offline=True): OwnRows([STRASSEN, LADERMAN, SQUARED]),
    TableName("Q", offline=True): OwnRows([], [HALVED]),
    TableName("Q", commutative=True, offline=True): OwnRows([ROSOWSKI]),
    TableName("F2", offline=True): OwnRows([], [BINARY]),
    TableName("Q"): OwnRows(),
}


@pytest.fixture
def write(tmp_path):
    """Write the catalog above, perhaps with one more line in a section, or with other fields."""

    def run(section="table Q", line=None, tables=TABLES, **fields):
        text = store.dump(store.Header(4, FIELDS | fields, {}), tables).decode()
        assert f"[{section}]\n" in text
        if line:
            text = text.replace(f"[{section}]\n", f"[{section}]\n{line}\n")
        (tmp_path / store.FILE_NAME).write_text(text)
        return tmp_path

    return run


def failures(cli, folder, *flags):
    status, out, _ = cli("check", "--catalog", folder, "--jobs", 1, "--expand", 0, *flags)
    *lines, _ = out.splitlines()
    assert status == (1 if lines else 0)
    return lines


def test_every_true_line_passes(cli, write):
    status, out, _ = cli("check", "--catalog", write(), "--jobs", 1)
    assert (status, "Checked 6 of the 6 stored lines" in out) == (0, True)


@pytest.mark.parametrize(
    ("shape", "rest", "cause"),
    [
        ("3x3x3", f"19 {LADERMAN.id} laderman", "(laderman) has rank 23"),
        ("3x3x3", f"21 {ROSOWSKI.id} rosowski", "is commutative, and the table is not"),
        ("3x3x3", f"7 {STRASSEN.id} strassen", "has the shape 2x2x2"),
        ("2x2x3", f"7 {STRASSEN.id} atom", "has the shape 2x2x2"),
    ],
)
def test_a_false_row_is_neither_passed_nor_read(cli, write, tmp_path, shape, rest, cause):
    folder = write("table Q", f"{shape} {rest}")
    (line,) = failures(cli, folder)
    assert (line.startswith(f"{shape} over Q: "), cause in line) == (True, True)
    for words in (["show"], ["get", "-o", tmp_path / "got"], ["list"]):
        status, out, err = cli(*words, shape, "--catalog", folder)
        assert (status, out, err.count("\n")) == (2, "", 1)
        assert f"catalog.txt: damaged catalog: {line}" in err
    assert not (tmp_path / "got").exists()
    entry = next(
        x for x in Catalog.open(folder).entries() if x.shape == tuple(map(int, shape[::2]))
    )
    with pytest.raises(InputError, match="damaged catalog"):
        _ = entry.lineage


@pytest.mark.parametrize("section", ["table Q", "held Q"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"3x3x3 24 {LADERMAN.id} laderman", "has rank 23"),
        (f"3x3x3 23 {LADERMAN.id} atom", "is not made by atom"),
        (f"2x2x2 7 {BINARY.id} strassen", "is modulo 2, and so does not hold over Q"),
        ("2x2x2 8 aaaaaaaaaa naive", "no step has the id aaaaaaaaaa"),
    ],
)
def test_a_line_that_does_not_win_is_checked(cli, write, section, line, cause):
    (found,) = failures(cli, write(section, line))
    assert (found.startswith(f"{line[:5]} over Q: "), cause in found) == (True, True)


def test_show_states_no_false_offline_rank(cli, write):
    tables = TABLES | {
        TableName("Q"): OwnRows([LADERMAN]),
        TableName("ZT", offline=True): OwnRows(),
    }
    folder = write("table Q offline", f"3x3x3 24 {LADERMAN.id} laderman", tables)
    assert fmmcat.best(3, catalog=folder).rank == 23
    assert cli("show", 3, "--catalog", folder)[:2] == (2, "")


def test_a_line_must_hold_over_its_own_field(cli, write):
    (line,) = failures(cli, write("held ZT offline", f"2x2x2 7 {HALVED.id} basis"))
    assert line.startswith("2x2x2 over ZT offline: basis")
    assert line.endswith("has coefficients outside ZT")


def test_an_offline_table_needs_no_upstream_file(cli, write):
    step = Lineage("upstream", {"file": "a/b/c", "id": "abcdefghij"}, shape=(2, 2, 3), rank=11)
    folder = write(tables=TABLES | {TableName("Z", offline=True): OwnRows([step])})
    (line,) = failures(cli, folder)
    assert line.startswith("2x2x3 over Z offline: ")
    assert "needs an upstream file" in line


def test_the_header_is_held_to_the_fields_and_a_line_to_every_heir(cli, write):
    header, line = failures(cli, write(Q=FieldFacts("F2", 0)))
    assert header.startswith("the header gives Q the parent F2")
    assert line.startswith("2x2x2 over F2 offline, which Q inherits: ")
    header, line = failures(cli, write(F2=FieldFacts("Q", 2)))
    assert header.startswith("the header gives F2 the parent Q")
    assert line.startswith("2x2x2 over Q offline, which F2 inherits: ")
    assert line.endswith("has coefficients outside F2")


def test_a_field_that_is_not_installed_leaves_the_others_usable(cli, write):
    folder = write(F5=FieldFacts("Z", 5))
    assert cli("show", 3, "--field", "F5", "--catalog", folder)[0] == 0
    assert failures(cli, folder, "--field", "Q") == []
    (line,) = failures(cli, folder)
    assert "F5, which is not installed" in line


def test_no_task_checks_a_step_again(write, monkeypatch):
    catalog, built, expand = Catalog.open(write()), [], LineageChecker._expanded
    monkeypatch.setattr(check, "_LINES_PER_TASK", 1)
    monkeypatch.setattr(
        LineageChecker, "_expanded", lambda self, step: built.append(step.id) or expand(self, step)
    )
    assert check.check(catalog, check.lines(catalog, [TableName("ZT")])) == []
    assert built == [STRASSEN.id, LADERMAN.id]


def test_other_processes_find_the_same(write, monkeypatch, tmp_path):
    catalog = Catalog.open(write("table Q", f"3x3x3 19 {LADERMAN.id} laderman"))
    monkeypatch.setattr(check, "_LINES_PER_TASK", 1)
    lines = check.lines(catalog, catalog.header.tables())
    lines = [x for x in lines if x.row.operator in ("strassen", "laderman")]
    assert len(lines) >= check._PARALLEL_FROM
    found = check.check(catalog, lines, jobs=2)
    assert (len(found), found) == (1, check.check(catalog, lines))
