"""From three matrices of raw numbers to a Reading: the layout, exactness and the modulus."""

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs

from fmmcat.errors import InputError
from fmmcat.model.scheme import AnyScheme, CommutativeScheme, Scheme
from fmmcat.model.shapes import MAX_SIDE, Shape, format_shape, parse_shape
from fmmcat.parsing import probe, rounding, scalars
from fmmcat.parsing.limits import MAX_RANK, within
from fmmcat.parsing.matrix import Matrix
from fmmcat.plugin.formats import Reading
from fmmcat.registry import installed


@attrs.frozen
class Layout:
    """One way to read a file: u, v and w with a row per product."""

    matrices: Sequence[Matrix]
    shape: Shape = attrs.field(converter=parse_shape)
    #: The rows of w hold C transposed.
    transposed: bool = False
    assumptions: tuple[str, ...] = ()
    commutative: bool = False

    def __attrs_post_init__(self) -> None:
        ranks = [within(matrix.shape[0], MAX_RANK, "products") for matrix in self.matrices]
        if len(set(ranks)) > 1:
            raise InputError("u, v and w hold {}, {} and {} products".format(*ranks))
        if ranks[0] == 0:
            raise InputError("the file holds no products")
        for name, matrix, width in zip(
            "uvw", self.matrices, self.kind.widths(self.shape), strict=True
        ):
            if matrix.shape[1] != width:
                raise InputError(
                    f"{name}: a product has {matrix.shape[1]} entries, "
                    f"where {format_shape(self.shape)} needs {width}"
                )

    @property
    def kind(self) -> type[AnyScheme]:
        return CommutativeScheme if self.commutative else Scheme

    def straightened(self) -> list[Matrix]:
        u, v, w = self.matrices
        n, _, p = self.shape
        return [u, v, w.with_rows_transposed(p, n) if self.transposed else w]

    def scheme(self, exact: dict[scalars.Scalar, scalars.Scalar], modulus: int) -> AnyScheme:
        u, v, w = (matrix.map(lambda x: exact.get(x, x)).factor() for matrix in self.straightened())
        return self.kind(self.shape, u, v, w, modulus)

    def reading(self, scheme: AnyScheme | None, *assumptions: str) -> Reading:
        rank = self.matrices[0].shape[0]
        return Reading(scheme, self.shape, rank, assumptions=self.assumptions + assumptions)


def shape_of(widths: Sequence[int]) -> Shape | None:
    """The shape whose A, B and C have these numbers of entries."""
    a, b, c = widths
    volume = math.isqrt(a * b * c)
    if volume == 0:
        return None
    n, m, p = volume // b, volume // c, volume // a
    return (n, m, p) if (n * m, m * p, n * p) == (a, b, c) and max(n, m, p) <= MAX_SIDE else None


def fitted_shape(widths: Sequence[int]) -> Shape:
    """As `shape_of`, but it is an error if no shape fits."""
    shape = shape_of(widths)
    if shape is None:
        raise InputError(
            "A, B and C would have {}, {} and {} entries, which fits no shape with sides up to "
            "{}; is the file truncated?".format(*widths, MAX_SIDE)
        )
    return shape


def interpret_arrays(
    matrices: Sequence[Matrix], shape: Shape | None = None, modulus: int | None = None
) -> Reading:
    """Interpret three plain arrays, trying every layout that fits them, the likeliest first."""
    layouts = []
    for turns in sorted(itertools.product((False, True), repeat=3), key=lambda x: len(set(x))):
        turned = [x.transpose() if turn else x for x, turn in zip(matrices, turns, strict=True)]
        found = shape_of([matrix.shape[1] for matrix in turned])
        if found is None or len({matrix.shape[0] for matrix in turned}) > 1:
            continue
        if shape and sorted(shape) != sorted(found):
            continue
        words = ["columns" if turn else "rows" for turn in turns]
        lying = words[0] if len(set(words)) == 1 else "{} of u, {} of v and {} of w".format(*words)
        for transposed in (False, True):
            third = "C transposed" if transposed else "C row by row"
            assumed = f"the shape is {format_shape(found)}", f"products are {lying}"
            layouts.append(
                Layout(turned, found, transposed, (*assumed, f"the third factor is {third}"))
            )
    if not layouts:
        sizes = ", ".join("{}×{}".format(*matrix.shape) for matrix in matrices)
        wanted = f"the shape {format_shape(shape)}" if shape else "any shape"
        raise InputError(f"arrays of sizes {sizes} do not fit {wanted}")
    # No scheme has fewer products than one of its matrices has entries.
    layouts.sort(key=lambda x: any(y.shape[0] < y.shape[1] for y in x.matrices))
    return interpret(layouts, modulus)


def implied_modulus(scheme: AnyScheme) -> int:
    """2 or 3 if the coefficients are residues modulo that prime, and hold in no other way."""
    if not scheme.ternary or probe.holds(scheme):
        return 0
    if probe.holds_modulo(scheme, 2):
        return 0 if any(-1 in factor.values for factor in scheme.factors) else 2
    return 3 if probe.holds_modulo(scheme, 3) else 0


def interpret(layouts: Sequence[Layout], modulus: int | None = None) -> Reading:
    """Read the numbers in the layout that makes them a scheme, or else in the nearest.

    `modulus` is what the file states; None if its format has no way to.
    """
    floats = {x for matrix in layouts[0].matrices for x in matrix.values if scalars.is_float(x)}
    if all(map(rounding.is_whole, floats)):
        return _interpret_exact(layouts, {x: int(x.real) for x in floats}, modulus)
    for guess, layout in itertools.product(rounding.guesses(floats), layouts):
        scheme = layout.scheme(guess, 0)
        if probe.is_border(scheme):
            return attrs.evolve(layout.reading(None), nature="border")
        if probe.holds(scheme) and _exactly_valid(scheme):
            scheme = scheme.reduce(modulus or 0)
            return layout.reading(scheme, "floats stand for the exact numbers nearest to them")
    residual, layout = _nearest(layouts)
    return attrs.evolve(layout.reading(None), nature="numerical", residual=residual)


def plausible(reading: Reading) -> bool:
    """Whether a reading is a scheme of some sort, and so not a wrong guess at the layout."""
    if reading.scheme is None:
        return reading.residual is None or reading.residual < 0.1
    return probe.holds(reading.scheme) or any(probe.holds_modulo(reading.scheme, p) for p in (2, 3))


def _exactly_valid(scheme: AnyScheme) -> bool:
    registry = installed()
    fields = registry.plugins("field")
    field = next((x for x in fields if not x.characteristic and x.holds(scheme)), None)
    return bool(field and registry.verifier(scheme, field, exact=True).verify(scheme, field).valid)


def _nearest(layouts: Sequence[Layout]) -> tuple[float, Layout]:
    errors = [rounding.residual(x.straightened(), x.shape, x.commutative) for x in layouts]
    return min(errors), layouts[errors.index(min(errors))]


def _candidates(layouts: Sequence[Layout], schemes: Sequence[AnyScheme]) -> Iterator[int]:
    """Indices of the layouts that hold, the more fields the sooner; at last, the least wrong."""
    if len(layouts) > 1:
        yield from (k for k, x in enumerate(schemes) if probe.holds(x) or probe.is_border(x))
        for prime in (2, 3):
            yield from (k for k, x in enumerate(schemes) if probe.holds_modulo(x, prime))
        yield max(range(len(schemes)), key=lambda k: probe.agreement(schemes[k]))
    yield 0


def _interpret_exact(
    layouts: Sequence[Layout], whole: dict[scalars.Scalar, int], modulus: int | None
) -> Reading:
    schemes = [layout.scheme(whole, modulus or 0) for layout in layouts]
    chosen = next(_candidates(layouts, schemes))
    layout, scheme = layouts[chosen], schemes[chosen]
    if probe.is_border(scheme):
        return attrs.evolve(layout.reading(None), nature="border")
    if modulus is None and (prime := implied_modulus(scheme)):
        assumed = f"coefficients are residues modulo {prime}: they hold in no other way"
        return layout.reading(scheme.reduce(prime), assumed)
    return layout.reading(scheme)
