"""Published files: each gets a verdict, and each that is not valid has a known reason."""

import random
from collections import defaultdict

import pytest

from fmmcat import InputError, load, verify
from fmmcat.formats.reading import RankTableError, read, read_ranks
from fmmcat.published import cited

#: Every file that holds no valid scheme: its outcome, and why.
EXPLAINED = {
    "bini223-10-52-approx": ("border", "Bini's scheme holds only in the limit x → 0"),
    "status.json.xz": ("table", "Perminov's index"),
    "fmm_sota.json": ("table", "FMM-Lille's digest"),
    "json_schema.json": ("unreadable", "the schema of that digest"),
}


def files(shared):
    found = (path for folder in ("upstream", "samples") for path in (shared / folder).rglob("*"))
    return sorted(path for path in found if path.is_file() and path.name != "LICENSE")


def outcome(path):
    try:
        readings = read(path)
    except RankTableError:
        return "table"
    except InputError:
        return "unreadable"
    for reading in readings:
        if reading.scheme is None:
            return reading.nature
        # The largest dense schemes take a minute each to check exactly.
        if not verify(reading.scheme, exact=max(reading.shape) <= 16, seed=0).valid:
            return "invalid"
    return "valid"


def surprises(paths):
    outcomes = {path: outcome(path) for path in paths}
    return {
        str(path): found
        for path, found in outcomes.items()
        if found != EXPLAINED.get(path.name, ["valid"])[0]
    }


@pytest.mark.long
def test_every_published_file_has_a_verdict(shared):
    paths = files(shared)
    assert len(paths) > 3000
    assert EXPLAINED.keys() <= {path.name for path in paths}
    assert surprises(paths) == {}


def test_a_seeded_sample_of_each_source_and_format(shared):
    groups = defaultdict(list)
    for path in files(shared):
        if path.stat().st_size < 50_000:
            source = str(path.parent).partition("meta_flip_graph")[0]
            groups[source, path.name.removesuffix(".xz").rpartition(".")[2]].append(path)
    rng = random.Random(2026)
    sample = [path for group in groups.values() for path in rng.sample(group, min(len(group), 2))]
    assert len(sample) > 50
    assert surprises(sample) == {}


def test_4x5x6_is_89_over_f2(shared):
    (path,) = (shared / "upstream/mkauers/matrix-multiplication/456").iterdir()
    verdict = verify(load(path), exact=True)
    assert (verdict.shape, verdict.rank, verdict.fields) == ((4, 5, 6), 89, ("F2",))


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("samples/alphaevolve/4x4x4_48.npz", ("C",)),
        ("samples/a1880/s3x4x7_63.tensor.txt", ("C",)),
        ("samples/a1880/s2x3x2_11.bini.mod2.txt", ("F2",)),
        ("upstream/jgdumas/plinopt/data/2x2x2_7_DPS-accurate_P.sms", ("R", "C")),
    ],
)
def test_fields_of_unusual_files(shared, name, fields):
    assert verify(load(shared / name), exact=True).fields == fields


def test_published_schemes_over_f2_have_the_ranks_cited_for_them(mirror):
    for owner, name, count in (("tungsten-lang", "tungsten", 13), ("Yamato-Arai", "adap", 1)):
        schemes = [load(path) for path in (mirror / owner).rglob("*.xz")]
        table = cited.dated_table(name)
        assert [x.rank for x in schemes] == [table.rank(x.shape, "F2") for x in schemes]
        assert [verify(x, exact=True).fields for x in schemes] == [("F2",)] * count


def test_a_program_agrees_with_its_matrices(shared):
    stem = shared / "upstream/jgdumas/plinopt/data/3x3x3_23_58_L"
    scheme = load(stem.with_suffix(".slp"))
    assert scheme == load(stem.with_suffix(".sms"))
    program = scheme.notes["program"]
    assert sum(len(step) - 1 for key in "uvw" for step in program[key]["steps"]) == 58


def test_one_scheme_of_an_archive(shared):
    path = shared / "upstream/google-deepmind/alphatensor/algorithms/factorizations_f2.npz"
    scheme = load(path, "4x4x4")
    assert (scheme.rank, scheme.modulus) == (47, 2)
    with pytest.raises(InputError, match="holds 20 schemes"):
        load(path)


def test_the_tables_of_ranks(shared):
    digest = read_ranks(shared / "upstream/sedoglavic/fmm_digest/fmm_sota.json")
    assert (digest.date, len(digest.ranks["Q"]), digest.ranks["Q"][4, 4, 4]) == (
        "2026-08-19",
        5456,
        48,
    )
    index = read_ranks(
        shared / "upstream/dronperminov/FastMatrixMultiplication/schemes/status.json.xz"
    )
    assert index.ranks["ZT"][4, 4, 4] == 49
