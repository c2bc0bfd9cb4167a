"""Input that must be refused quickly and harmlessly, and the two tables of ranks."""

import gzip
import io
import json
import os
import pickle
import tracemalloc
import zipfile
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fmmcat import InputError
from fmmcat.formats.reading import RankTableError, read, read_bytes, read_ranks
from fmmcat.parsing import cells as cells_module
from fmmcat.parsing import compression
from fmmcat.parsing.expressions import coefficient
from fmmcat.parsing.nests import nested_list


def npy(descr, shape, payload=b""):
    stream = io.BytesIO()
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue() + payload


def npz(**arrays):
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def refusal(data):
    with pytest.raises(InputError, match=r"^f: ") as caught:
        read_bytes(data, "f")
    return str(caught.value)


def test_a_pickle_runs_nothing(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    assert "mkdir', not an array" in refusal(npy("|O", (3,), pickle.dumps(Trap(), 3)))
    assert "this is a pickle" in refusal(pickle.dumps(Trap()))
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"# nothing\n\n", "empty"),
        (b"{}", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary data"),
        (b"<!DOCTYPE html><title>404</title>", "line 1: no known format starts with '<!doctype"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "placeholder"),
        (b'{"u": ' * 100_000, "nesting is deeper"),
        (b'{"name": ' + b"9" * 9999 + b"}", "too long"),
        (npy("|O", (3,), pickle.dumps([1, 2, 3], 3)), "something other than numpy arrays"),
        (npy("|O", (3,), b"\x80\x03]r\xff\xff\xff\x7f."), "too many objects in the pickle"),
        (npy("|O", (3,), b"\x80\x04\x8e" + (1 << 40).to_bytes(8, "little")), "damaged"),
        (npy("<f8", (3, 10**6, 10**6)), "truncated"),
        (npy("<f8", (3, 0, 10**12)), "too many empty rows"),
        (npy("<M8[s]", (1,), bytes(8)), "holds no numbers"),
        (npz(u=[[np.nan]], v=[[1]], w=[[1]]), "array 'u': row 1, column 1: a coefficient is NaN"),
        (npz(u=[["1"]], v=[[1]], w=[[1]]), "array 'u': expected a matrix of numbers"),
        (npz(u=[[1]], v=[[1]]), "the array 'w' is missing"),
        (npz(u=[[1]], v=[[1]], w=[[1]], shape=[10**6] * 3), "from 1 to 256"),
        (npz(**{"1000000,1,1": np.ones((3, 1, 1))}), "from 1 to 256"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "layers"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_refusals(data, cause):
    assert cause in refusal(data)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"v_denominators": [0]}, "array 'v_denominators', entry 1: a denominator is zero"),
        ({"u_indices": [1]}, "array 'u_indices': an index is not between 0 and 0"),
        ({"w_indptr": [0, 2]}, "array 'w_indptr': it does not rise from 0 to 1"),
        ({"metadata_json": '{"tensor": [1000000, 1, 1]}'}, "from 1 to 256"),
    ],
)
def test_damage_in_a_lita_file(change, cause):
    parts = {"indptr": [0, 1], "indices": [0], "numerators": [1], "denominators": [1]}
    arrays = {f"{name}_{part}": x for name in "uvw" for part, x in parts.items()}
    arrays["metadata_json"] = b'{"tensor": [1, 1, 1]}'
    assert read_bytes(npz(**arrays), "f")[0].rank == 1
    assert cause in refusal(npz(**arrays | change))


@pytest.mark.parametrize("codec", ["gzip", "bz2", "lzma"])
def test_a_bomb_is_never_unpacked_past_the_limit(codec, monkeypatch):
    monkeypatch.setattr(compression, "MAX_BYTES", 2 << 20)
    options = {"preset": 0} if codec == "lzma" else {"compresslevel": 1}
    bomb = __import__(codec).compress(bytes(20 << 20), **options)
    tracemalloc.start()
    message = refusal(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "unpacks past the limit" in message
    assert peak < 10 << 20


def test_an_archive_that_declares_too_much_is_not_opened():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("u.npy", b"")
        archive.infolist()[0].file_size = 1 << 30
    assert "unpacks past the limit" in refusal(stream.getvalue())


def test_a_folder_is_no_file(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-(1*0*1-1)", "1"),
        pytest.param("+".join(["1*0*1-1*1*1"] * 900), "-900", id="a long determinant"),
        ("1/2/3", "1/6"),
        ("-2^2", "-4"),
        ("2^-1", "1/2"),
        ("3^(1/2)/3", "sqrt(3)/3"),
        ("Sqrt[12]", "2*sqrt(3)"),
        ("1/(1+I)", "1/2 - I/2"),
        ("2(1+2)", "6"),
        ("1e-2", "0.01"),
        ("0.5j", "0.5j"),
    ],
)
def test_coefficients(text, value):
    assert str(coefficient(text)) == value


NUMBERS = st.sampled_from([0, 0, 1, -1]) | st.fractions(-(10**30), 10**30, max_denominator=10**12)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.lists(NUMBERS, min_size=3, max_size=3), min_size=1), st.integers(1, 40))
def test_the_tokeniser_agrees_with_fraction_wherever_pieces_end(rows, piece):
    text = json.dumps(rows, default=str, indent=piece % 2 or None).encode()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells_module, "PIECE", piece)
        found = nested_list(text).matrix.factor().tolist()
    assert found == [list(map(Fraction, row)) for row in rows]


@pytest.mark.parametrize(
    "entries",
    [
        [{"format": [3, 2, 2], "rank": 11, "exponent": 2.9}],
        {"2x2x3": {"rank": 11}},
        {"2x2x3": 11},
    ],
)
@pytest.mark.parametrize("spelling", ["createdAt", "CreatedAt"])
def test_the_digest(tmp_path, entries, spelling):
    path = tmp_path / "digest"
    path.write_text(json.dumps({spelling: "2001-02-03T04:05:06", "entries": entries}))
    table = read_ranks(path)
    assert (table.source, table.date, table.ranks) == (
        "lille",
        "2001-02-03",
        {"Q": {(2, 2, 3): 11}},
    )
    with pytest.raises(RankTableError, match="table of ranks"):
        read(path)


def test_the_index(tmp_path):
    schemes = [{"rank": 7, "source": "a.m", "path": "none"}, {"rank": 8, "source": "b.m"}]
    path = tmp_path / "index"
    path.write_text(
        json.dumps({"2x2x2": {"ranks": {"ZT": 7, "Z2": 7}, "schemes": {"ZT": schemes}}})
    )
    table = read_ranks(path)
    assert table.ranks == {"ZT": {(2, 2, 2): 7}, "F2": {(2, 2, 2): 7}}
    assert table.files["ZT"] == {(2, 2, 2): ("a.m",)}
    path.write_text(json.dumps({"2x2x2": {"ranks": {"ZT": "seven"}}}))
    with pytest.raises(InputError, match="index: entry '2x2x2': the rank: expected an integer"):
        read_ranks(path)
