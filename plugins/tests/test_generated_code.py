"""The exporters `python` and `c`: what they write is run."""

import ctypes
import shutil
import subprocess
from collections import Counter
from fractions import Fraction

import attrs
import numpy as np
import pytest
import sympy

from fmmcat import Credit
from fmmcat.model.shapes import ORDERS
from fmmcat.registry import installed

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def build(name, shape=None, **params):
    return installed().operator(name).materialise({"shape": shape, **params}, [])


def scaled_apart(scheme, x):
    """An equivalent scheme whose coefficients no rescaling of products makes rational."""
    n, m, p = scheme.shape
    a = scheme.u.from_dense(np.diag([x if k < m else 1 for k in range(n * m)]))
    c = scheme.u.from_dense(np.diag([1 / x if k < p else 1 for k in range(n * p)]))
    return scheme.substitute(a, scheme.u.identity(m * p), c, scheme.shape)


UNEVEN = build("hopcroft_kerr", (3, 2, 4))
EXACT = [
    *(UNEVEN.permute(axes) for axes in ORDERS),
    build("naive", (1, 1, 1)),
    build("islam", (3, 3, 3), variant="unpruned"),
    build("schwartz_zwecher", (4, 4, 4), characteristic=2),
    build("first_lita", (2, 2, 2)).reduce(3),
    build("rosowski", (2, 3, 4)),
    build("waksman", (3, 2, 2)),
]
IRRATIONAL = [scaled_apart(build("strassen"), x) for x in (sympy.sqrt(2), 1 + sympy.I)]
HOSTILE = [
    Credit("*/ #error out\n/* \"\"\" ''' \\", "<script>=1+1 100% $n {0} ??/", "coding: rot13\r\0"),
    Credit("Gelß \u202e \u2028", role="ends in \\"),
]


def source(scheme, name):
    return installed().get("exporter", name).write(scheme)[""]


def module(scheme):
    names = {}
    exec(compile(source(scheme, "python"), "generated", "exec"), names)
    return names


def library(scheme, folder, *flags):
    """The C file compiled, with a count of its products."""
    (folder / "scheme.c").write_bytes(source(scheme, "c"))
    (folder / "counted.c").write_text(
        "long products;\n"
        "#define MULTIPLY_PRODUCT(x, y) (products++, (x) * (y))\n"
        '#include "scheme.c"\n'
        "const char credits[] = MULTIPLY_CREDITS;\n"
    )
    strict = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"
    command = ["cc", *strict, *flags, "-shared", "-fPIC", "counted.c", "-o", "scheme.so"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "scheme.so"))


def operands(n, m, p, dtype=np.int64):
    """A, B, and a C to fill, each inside a wider array so that strides matter."""
    random = np.random.default_rng([n, m, p])
    shapes = (n, m), (m, p), (n, p)
    return [random.integers(-9, 9, (r, c + 3)).astype(dtype)[:, :c] for r, c in shapes]


def strided(*matrices):
    for x in matrices:
        yield ctypes.c_void_p(x.ctypes.data)
        yield ctypes.c_size_t(x.strides[0] // x.itemsize)


def plain(scheme, a, b):
    return a @ b % scheme.modulus if scheme.modulus else a @ b


@pytest.mark.parametrize("scheme", EXACT, ids=repr)
def test_python_is_exact_and_takes_rank_products(scheme):
    multiply, calls = module(scheme)["multiply"], []
    a, b, _ = operands(*scheme.shape)
    c = multiply(a, b, lambda x, y: calls.append(1) or x * y)
    assert c == plain(scheme, a, b).tolist()
    assert all(type(x) is int for row in c for x in row)
    assert len(calls) == scheme.rank
    a, b = a.astype(object) * (10**30 + 1), b.astype(object)
    assert multiply(a.tolist(), b.tolist()) == plain(scheme, a, b).tolist()


@pytest.mark.parametrize("scheme", [x for x in EXACT if not x.commutative], ids=repr)
def test_python_runs_on_blocks_and_at_any_size(scheme):
    multiply = module(scheme)["multiply"]
    for sides in (1, 2, 1), (9, 10, 11):
        a, b, _ = operands(*sides)
        assert multiply(a, b) == multiply(a, b, cutoff=2) == plain(scheme, a, b).tolist()
    n, m, p = scheme.shape
    a, b, _ = operands(2 * n, 3 * m, 2 * p)
    blocks = [[np.hsplit(x, k) for x in np.vsplit(y, j)] for y, j, k in ((a, n, m), (b, m, p))]
    assert np.array_equal(np.block(multiply(*blocks)), plain(scheme, a, b))


def test_python_performs_just_the_operations_that_it_states():
    counts = Counter()

    class Entry:
        def __add__(self, other):
            counts["additions"] += 1
            return self

        __sub__ = __add__

        def __mul__(self, other):
            counts["products"] += 1
            return self

    multiply = module(build("winograd"))["multiply"]
    multiply(*[[[Entry()] * 2] * 2] * 2)
    assert counts == {"additions": 15, "products": 7}
    counts.clear()
    multiply(*[[[Entry()] * 4] * 4] * 2)
    assert counts == {"additions": 15 * 4 + 7 * 15, "products": 49}


def test_python_takes_fractions_floats_and_symbols():
    multiply = module(build("islam", (2, 2, 2)))["multiply"]
    a, b, _ = operands(2, 2, 2)
    assert multiply(a * Fraction(1, 3), b) == (a * Fraction(1, 3) @ b).tolist()
    assert np.allclose(multiply(a / 3, b), a @ b / 3)
    x, y = (sympy.Matrix(sympy.symarray(z, (2, 2), commutative=False)) for z in "xy")
    assert sympy.Matrix(multiply(x, y)).expand() == x * y


def test_python_refuses_matrices_that_do_not_fit():
    with pytest.raises(ValueError, match="3 columns, but b has 2 rows"):
        module(UNEVEN)["multiply"](np.ones((2, 3)), np.ones((2, 3)))
    commutative = module(build("rosowski", (2, 2, 2)))["multiply"]
    with pytest.raises(ValueError, match="must be 2x2"):
        commutative(np.ones((4, 4)), np.ones((4, 4)))
    with pytest.raises(ValueError, match="must commute"):
        commutative(np.ones((2, 2, 2, 2)), np.ones((2, 2, 2, 2)))


@needs_compiler
@pytest.mark.parametrize("scheme", EXACT, ids=repr)
def test_c_agrees_with_the_plain_product_in_rank_products(scheme, tmp_path):
    compiled, dtype = library(scheme, tmp_path), np.int64 if scheme.modulus else float
    a, b, c = operands(*scheme.shape, dtype)
    beside = c.base[:, -3:].copy()
    compiled.multiply(*strided(a, b, c))
    assert np.array_equal(c, plain(scheme, a, b))
    assert np.array_equal(c.base[:, -3:], beside)
    assert ctypes.c_long.in_dll(compiled, "products").value == scheme.rank
    assert hasattr(compiled, "multiply_recursive") != scheme.commutative
    for sides in [] if scheme.commutative else [(1, 2, 1), (17, 19, 23)]:
        a, b, c = operands(*sides, dtype)
        sizes, cutoff = map(ctypes.c_size_t, sides), ctypes.c_size_t(1)
        assert compiled.multiply_recursive(*sizes, *strided(a, b, c), cutoff) == 0
        assert np.array_equal(c, plain(scheme, a, b))


@needs_compiler
def test_c_divides_integers_exactly(tmp_path):
    scheme = build("islam", (3, 3, 3))
    a, b, c = operands(3, 3, 3)
    library(scheme, tmp_path, "-O2", "-DMULTIPLY_TYPE=long long").multiply(*strided(a, b, c))
    assert np.array_equal(c, a @ b)


@needs_compiler
@pytest.mark.parametrize(("scheme", "dtype"), list(zip(IRRATIONAL, [float, complex], strict=True)))
def test_irrational_coefficients_are_rounded(scheme, dtype, tmp_path):
    a, b, c = operands(2, 2, 2, dtype)
    library(scheme, tmp_path).multiply(*strided(a, b, c))
    assert np.allclose(c, a @ b)
    assert np.allclose(module(scheme)["multiply"](a, b), a @ b)


def test_a_free_parameter_is_refused():
    scheme = scaled_apart(build("strassen"), sympy.Symbol("t"))
    assert not any(installed().get("exporter", name).handles(scheme) for name in ("python", "c"))


@needs_compiler
def test_credits_stay_text(tmp_path):
    scheme = attrs.evolve(build("strassen"), credits=tuple(HOSTILE))
    texts = ["; ".join(filter(None, attrs.astuple(credit))) for credit in HOSTILE]
    assert module(scheme)["CREDITS"] == texts
    wanted = "\n".join(texts).encode()
    held = (ctypes.c_char * len(wanted)).in_dll(library(scheme, tmp_path), "credits")
    assert held.raw == wanted


@pytest.mark.long
@needs_compiler
def test_a_large_scheme(tmp_path):
    scheme = build("first_lita", (20, 20, 20))
    a, b, c = operands(*scheme.shape, float)
    library(scheme, tmp_path).multiply(*strided(a, b, c))
    assert np.allclose(c, a @ b)
    assert module(scheme)["multiply"](a.astype(int), b.astype(int)) == (a @ b).tolist()
