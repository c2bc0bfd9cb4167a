"""A scheme as a C99 source file."""

from collections.abc import Mapping, Sequence
from string import Template

from fmmcat import AnyScheme, Exporter, hookimpl
from fmmcat.model.exact import is_rational
from fmmcat_plugins.lib.exporting.code import CodeExporter, Listing, Phase
from fmmcat_plugins.lib.exporting.formulas import column_names

_HEAD = Template("""\
/* $summary.
 *
$remarks
 *
 * Matrices are stored row by row; lda, ldb and ldc are the distances between rows, in entries.
 * Define MULTIPLY_TYPE for another type of entry, and MULTIPLY_PRODUCT(x, y) for another product.
 * An integer type must be signed, and wide enough for every sum.
 */

$includes

#define MULTIPLY_N $n
#define MULTIPLY_M $m
#define MULTIPLY_P $p
#define MULTIPLY_RANK $rank
#define MULTIPLY_ADDITIONS $additions
#define MULTIPLY_CREDITS $credits

#ifndef MULTIPLY_TYPE
#define MULTIPLY_TYPE $type
#endif
#ifndef MULTIPLY_PRODUCT
#define MULTIPLY_PRODUCT(x, y) ((x) * (y))
#endif

typedef MULTIPLY_TYPE multiply_entry;
""")

_REDUCED = Template("""\
static multiply_entry multiply_reduced(multiply_entry x)
{
    return (x % $modulus + $modulus) % $modulus;
}
""")

_MULTIPLY = Template("""\
/* c = a b, where a is ${n}x$m and b is ${m}x$p. */
void multiply(const multiply_entry *a, size_t lda, const multiply_entry *b, size_t ldb,
              multiply_entry *c, size_t ldc)
{
    multiply_entry u[MULTIPLY_RANK], v[MULTIPLY_RANK];
    multiply_left($left, u, 1);
    multiply_right($right, v, 1);
    for (size_t r = 0; r < MULTIPLY_RANK; r++)
        u[r] = MULTIPLY_PRODUCT(u[r], v[r]);
    multiply_combine(u, 1, c, ldc, 1);
}
""")

_RECURSIVE = Template("""\
/* The terms from `first` on of the schoolbook product; those before it are already in c. */
static void multiply_plain(size_t rows, size_t first, size_t inner, size_t columns,
                           const multiply_entry *a, size_t lda,
                           const multiply_entry *b, size_t ldb, multiply_entry *c, size_t ldc)
{
    for (size_t i = 0; i < rows; i++) {
        for (size_t j = 0; first == 0 && j < columns; j++)
            c[i * ldc + j] = 0;
        for (size_t k = first; k < inner; k++)
            for (size_t j = 0; j < columns; j++)
                c[i * ldc + j] =
                    $reduced(c[i * ldc + j] + MULTIPLY_PRODUCT(a[i * lda + k], b[k * ldb + j]));
    }
}

/* Define this to hand the smallest blocks to a routine of your own, such as a gemm. */
#ifndef MULTIPLY_BLOCKS
#define MULTIPLY_BLOCKS(rows, inner, columns, a, lda, b, ldb, c, ldc) \\
    multiply_plain(rows, 0, inner, columns, a, lda, b, ldb, c, ldc)
#endif

/* c = a b at any size; c must not overlap a or b. The scheme is applied to blocks, recursively,
 * while they have sides of at least `cutoff`. Returns 0, or -1 if memory runs out. */
int multiply_recursive(size_t rows, size_t inner, size_t columns,
                       const multiply_entry *a, size_t lda, const multiply_entry *b, size_t ldb,
                       multiply_entry *c, size_t ldc, size_t cutoff)
{
    const size_t n = rows / MULTIPLY_N, m = inner / MULTIPLY_M, p = columns / MULTIPLY_P;
    if (cutoff == 0)
        cutoff = 1;
    if (n < cutoff || m < cutoff || p < cutoff || MULTIPLY_N * MULTIPLY_M * MULTIPLY_P == 1) {
        MULTIPLY_BLOCKS(rows, inner, columns, a, lda, b, ldb, c, ldc);
        return 0;
    }
    multiply_entry *u =
        (multiply_entry *)calloc(n * m + m * p + n * p, MULTIPLY_RANK * sizeof(multiply_entry));
    if (!u)
        return -1;
    multiply_entry *v = u + MULTIPLY_RANK * n * m, *w = v + MULTIPLY_RANK * m * p;
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < m; k++)
            multiply_left(a + i * lda + k, n * lda, m, u + i * m + k, n * m);
    for (size_t k = 0; k < m; k++)
        for (size_t j = 0; j < p; j++)
            multiply_right(b + k * ldb + j, m * ldb, p, v + k * p + j, m * p);
    for (size_t r = 0; r < MULTIPLY_RANK; r++) {
        const multiply_entry *x = u + r * n * m, *y = v + r * m * p;
        if (multiply_recursive(n, m, p, x, m, y, p, w + r * n * p, p, cutoff) != 0) {
            free(u);
            return -1;
        }
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < p; j++)
            multiply_combine(w + i * p + j, n * p, c + i * ldc + j, n * ldc, p);
    free(u);

    /* The inner indices, columns and rows that the blocks left over. */
    const size_t down = n * MULTIPLY_N, across = p * MULTIPLY_P;
    multiply_plain(down, m * MULTIPLY_M, inner, across, a, lda, b, ldb, c, ldc);
    multiply_plain(down, 0, inner, columns - across, a, lda, b + across, ldb, c + across, ldc);
    if (down < rows)
        multiply_plain(rows - down, 0, inner, columns, a + down * lda, lda, b, ldb,
                       c + down * ldc, ldc);
    return 0;
}
""")


def _literal(text: str) -> str:
    """A string literal with no quote, trigraph, control character or comment mark left bare."""
    return '"{}"'.format(
        "".join(
            char
            if char.isprintable() and char not in '"\\?*'
            else "".join(f"\\{byte:03o}" for byte in char.encode(errors="replace"))
            for char in text
        )
    )


class C(CodeExporter):
    """A C file that defines multiply, with strides, and multiply_recursive."""

    name = "c"
    negation = "-{}"
    division = "({}) / {}"
    complex_number = "({!r} + {!r} * I)"
    integer_limit = 1 << 63

    def _function(
        self, head: str, phase: Phase, reads: Sequence[str], writes: Sequence[str], wrap: str = ""
    ) -> str:
        temporaries, outputs = self.statements(phase)
        values = [*((phase.inputs[index], reads[index]) for index in phase.used), *temporaries]
        lines = [f"const multiply_entry {name} = {expression};" for name, expression in values]
        for place, output in zip(writes, outputs, strict=True):
            lines.append(f"{place} = {wrap}({output});" if wrap else f"{place} = {output};")
        return f"static void {head}\n{{\n" + "".join(f"    {line}\n" for line in lines) + "}\n"

    def _phases(self, listing: Listing, reduced: str) -> list[str]:
        scheme = listing.scheme
        strided = "const multiply_entry *{0}, size_t {0}_down, size_t {0}_across"
        sources = [strided.format(name) for name in "ab"]
        a, b, c = column_names(scheme, "{0}[{1} * {0}_down + {2} * {0}_across]", first=0)
        if scheme.commutative:
            sources = [",\n    ".join(sources)] * 2
        each = [f"x[{r} * step]" for r in range(scheme.rank)]
        tail = ",\n    multiply_entry *x, size_t step)"
        combine = (
            "multiply_combine(const multiply_entry *x, size_t step,\n"
            "    multiply_entry *c, size_t c_down, size_t c_across)"
        )
        return [
            self._function(f"multiply_left({sources[0]}{tail}", listing.left, a, each),
            self._function(f"multiply_right({sources[1]}{tail}", listing.right, b, each),
            self._function(combine, listing.combine, each, c, reduced),
        ]

    def write(self, scheme: AnyScheme) -> Mapping[str, bytes]:
        listing = Listing.of(scheme)
        sides = dict(zip("nmp", scheme.shape, strict=True))
        values = (x for factor in scheme.factors for x in factor.values if not is_rational(x))
        real = all(complex(x).imag == 0 for x in values)
        headers = ["stddef.h", "stdlib.h"] if real else ["complex.h", "stddef.h", "stdlib.h"]
        reduced = "multiply_reduced" if scheme.modulus else ""
        left, right = "a, lda, 1", "b, ldb, 1"
        if scheme.commutative:
            left = right = f"{left}, {right}"
        parts = [
            _HEAD.substitute(
                sides,
                summary=listing.summary,
                remarks="\n".join(f" * {remark}" for remark in listing.remarks),
                includes="\n".join(f"#include <{header}>" for header in headers),
                rank=scheme.rank,
                additions=listing.additions,
                credits=' "\\n" \\\n    '.join(map(_literal, listing.credits or [""])),
                type="long long" if scheme.modulus else "double" if real else "double complex",
            ),
            _REDUCED.substitute(modulus=scheme.modulus) if scheme.modulus else "",
            *self._phases(listing, reduced),
            _MULTIPLY.substitute(sides, left=left, right=right),
            "" if scheme.commutative else _RECURSIVE.substitute(reduced=reduced),
        ]
        return {"": "\n".join(filter(None, parts)).encode()}


@hookimpl
def fmmcat_exporters() -> list[Exporter]:
    return [C()]
