import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fmmcat import InputError, Lineage
from fmmcat.model.shapes import ORDERS

VALUES = st.recursive(
    st.integers() | st.booleans() | st.text(max_size=6),
    lambda x: st.lists(x, max_size=3),
    max_leaves=5,
)


def steps(inputs):
    return st.builds(
        Lineage,
        st.sampled_from(["a", "my-op", "b_2", "x1"]),
        st.dictionaries(st.sampled_from(["k", "sizes"]), VALUES),
        inputs,
        st.integers(1, 2),
        st.sampled_from([0, 2]),
        st.sampled_from(ORDERS),
    )


LINEAGES = st.recursive(
    steps(st.just(())),
    lambda x: steps(st.lists(x, max_size=2).map(lambda y: y + y[:1])),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=80, database=None)
@given(LINEAGES)
def test_the_readable_form_parses_back(lineage):
    assert Lineage.parse(str(lineage)) == lineage


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.text("ab1()[],;= \"'\\-", max_size=14))
def test_any_text_parses_or_is_refused(text):
    try:
        lineage = Lineage.parse(text)
    except InputError:
        return
    assert Lineage.parse(str(lineage)) == lineage


def test_ids_are_stable():
    text = "x1 = kronecker(strassen(), strassen()); concatenate(x1, x1[2,1,0], axis=0, mod=2)"
    assert str(Lineage.parse(text)) == text
    assert Lineage.parse(text).id == "o7n4his7lm"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("kronecker(strassen()", "character 21: expected ','"),
        ("strassen", "expected a step"),
        ("strassen()[0,0,1]", "axis order"),
        ("f(a=1, a=2)", "twice"),
        ("f(a=1.5)", "character 6"),
        ("__import__('os').system('x')", "character 12"),
        ("f(" * 500, "nested deeper"),
        ("f(a=" + "[" * 500, "nested deeper"),
    ],
)
def test_errors_name_place_and_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Lineage.parse(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("absent()", "needs the plugin 'absent', which is not installed"),
        ("strassen(version=9)", "needs version 9"),
        ("naive()", "naive found no 'shape'"),
        ("naive(shape=[0,1,1])", "bad shape"),
        ("strassen(mod=4)", "prime"),
        ('atom(id="nothing")', "no atom"),
        (
            "recombine(strassen(), naive(shape=[1,1,1]), sizes=[[2,1],[1,1],[1,1]])",
            "leaf of shape 2x1x1",
        ),
        ("kronecker(makarov(), strassen())", "cannot be an outer scheme"),
        ("basis(strassen(), n=[[1,1],[1,1]])", "invertible"),
    ],
)
def test_replay_explains_a_bad_lineage(cli, text, cause):
    status, out, err = cli("replay", text)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
