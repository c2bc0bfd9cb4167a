"""Bit-packed random walks in the flip graph, over F2, F3 and the ternary integers.

A factor is a 64-bit mask of its nonzero entries and a mask of the negative ones, scaled so that
its first entry is positive; each product keeps its own sign. Factor `mode` of product `row` lives
in slot `4 * row + mode`. Slots that hash alike are linked in a ring, and the slots of rings with
two members or more are listed in `live`, so that drawing a flip and making it take constant time.

Under a symmetry each product stands for its orbit. A flip between two orbits is then a flip
between any two of their members: the cyclic group lets factors of different modes match, and the
mirror lets a factor match its own reversal.

Throughout, `scheme` is a ROWS record, `index` an INDEX record, and `a` and `b` are slots.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

from fmmcat.tools import jit
from fmmcat_plugins.searches.flips.settings import AIMS

MAX_ROWS = 640
#: In `head`, a bucket that holds no slot.
NONE = 0xFFFF

_SLOTS = 4 * MAX_ROWS
_HASH_BITS = 16
_U = np.uint64
#: 2**64 over the golden ratio: the step of the SplitMix generator, and the hash's multiplier.
_GOLDEN = _U(0x9E3779B97F4A7C15)
#: In AIMS, "buds" is followed by the aims that favour the buds of one factor.
_MARGIN, _MULTISET, _BUDS = map(AIMS.index, ("margin", "multiset", "buds"))

ROWS = np.dtype(
    [("word", "u8", _SLOTS), ("minus", "u8", _SLOTS), ("sign", "u8", MAX_ROWS), ("rank", "i8")],
    align=True,
)
INDEX = np.dtype(
    [
        ("random", "u8"),
        ("flips", "i8"),
        ("count", "u8"),
        ("indexed", "i8"),
        ("modulus", "i8"),  # 2, 3, or 0 for the ternary integers
        ("cyclic", "i8"),
        ("mirror", "i8"),
        ("width", "u8", 4),
        ("salt", "u8", 4),
        ("side", "i8", 4),
        ("lines", "u8", (3, 2, 64)),  # masks of each mode's rows, then of its columns
        ("next", "u2", _SLOTS),
        ("previous", "u2", _SLOTS),
        ("bucket", "u2", _SLOTS),
        ("live", "u2", _SLOTS),
        ("place", "u2", _SLOTS),
        ("taken", "u1", MAX_ROWS),
        ("head", "u2", 1 << _HASH_BITS),
    ],
    align=True,
)

_F = TypeVar("_F", bound=Callable[..., Any])
# Without reference counts and Python wrappers, helpers run faster and compile sooner.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_inline: Callable[[_F], _F] = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
_helper: Callable[[_F], _F] = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
_kernel: Callable[[_F], _F] = jit(nogil=True, **_OPTIONS)


def _instruction(name: str) -> Any:
    def typed(_context: Any, word: Any) -> Any:
        def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return getattr(builder, name)(arguments[0])

        return numba.uint64(numba.uint64), emit

    return intrinsic(typed)


_reverse_bits = _instruction("bitreverse")
_count_bits = _instruction("ctpop")


@_inline
def _mix(state: Any) -> Any:
    state = (state ^ (state >> _U(32))) * _U(0xD6E8FEB86659FD93)
    state = (state ^ (state >> _U(32))) * _U(0xD6E8FEB86659FD93)
    return state ^ (state >> _U(32))


@_helper
def _below(index: Any, bound: Any) -> Any:
    """A random integer from 0 up to `bound`, which is left out."""
    index.random += _GOLDEN
    return np.int64(((_mix(index.random) >> _U(32)) * _U(bound)) >> _U(32))


@_inline
def _turn(slot: Any, by: Any) -> Any:
    """The slot of the same product whose mode is `by` (1 or 2) further on."""
    mode = (_U(0b01_00_10_01_00) >> (_U(2) * ((slot & _U(3)) + by))) & _U(3)
    return (slot & ~_U(3)) | mode


@_inline
def _reflected(index: Any, word: Any, slot: Any) -> Any:
    return _reverse_bits(word) >> (_U(64) - index.width[slot & _U(3)])


@_inline
def _same(scheme: Any, a: Any, b: Any, signed: bool) -> Any:
    return scheme.word[a] == scheme.word[b] and (not signed or scheme.minus[a] == scheme.minus[b])


@_inline
def _match(scheme: Any, index: Any, a: Any, b: Any, signed: bool) -> Any:
    """Whether two slots of different products hold one factor, not just one hash."""
    if index.salt[a & _U(3)] != index.salt[b & _U(3)] or a >> _U(2) == b >> _U(2):
        return False
    return _same(scheme, a, b, signed)


@_inline
def _align_mirror(scheme: Any, index: Any, a: Any, b: Any) -> None:
    """Mirror the product of `b` if its factor differs from `a`. No hash changes."""
    if scheme.word[a] != scheme.word[b]:
        for mode in range(3):
            slot = (b & ~_U(3)) | _U(mode)
            scheme.word[slot] = _reflected(index, scheme.word[slot], slot)


@_inline
def _enlist(index: Any, slot: Any) -> None:
    index.live[index.count] = slot
    index.place[slot] = index.count
    index.count += _U(1)


@_inline
def _delist(index: Any, slot: Any) -> None:
    index.count -= _U(1)
    last, place = index.live[index.count], index.place[slot]
    index.live[place] = last
    index.place[last] = place


@_inline
def _unlink(index: Any, slot: Any) -> None:
    after = index.next[slot]
    if after == slot:
        index.head[index.bucket[slot]] = NONE
        return
    before = index.previous[slot]
    index.head[index.bucket[slot]] = after
    index.next[before] = after
    index.previous[after] = before
    _delist(index, slot)
    if before == after:
        _delist(index, after)


@_inline
def _link(scheme: Any, index: Any, slot: Any, signed: bool, mirror: bool) -> bool:
    """Enter a slot in its ring. True if its product may share two factors with another."""
    key = scheme.word[slot]
    if mirror:
        key = min(key, _reflected(index, key, slot))
    if signed:
        key += scheme.minus[slot] * _U(0x2545F4914F6CDD1D)
    bucket = ((key + index.salt[slot & _U(3)]) * _GOLDEN) >> _U(64 - _HASH_BITS)
    index.bucket[slot] = bucket
    first = _U(index.head[bucket])
    if first == _U(NONE):
        index.head[bucket] = index.next[slot] = index.previous[slot] = slot
        return False
    last = _U(index.previous[first])
    index.next[last] = index.previous[first] = slot
    index.next[slot] = first
    index.previous[slot] = last
    _enlist(index, slot)
    if first == last:
        _enlist(index, first)
    second, third = _turn(slot, _U(1)), _turn(slot, _U(2))
    other = first
    while other != slot:
        if mirror:
            _align_mirror(scheme, index, slot, other)
        if _same(scheme, second, _turn(other, _U(1)), signed):
            return True
        if _same(scheme, third, _turn(other, _U(2)), signed):
            return True
        other = _U(index.next[other])
    return False


@_inline
def _add(
    index: Any, left: Any, left_minus: Any, right: Any, right_minus: Any
) -> tuple[Any, Any, Any]:
    """The masks of a sum, and whether it lies in the ring."""
    if index.modulus == 2:
        return left ^ right, _U(0), True
    doubled = left & right & ~(left_minus ^ right_minus)
    minus = (left_minus & ~right) | (right_minus & ~left) | (doubled & ~left_minus)
    return (left ^ right) | doubled, minus, (doubled == 0) | (index.modulus == 3)


@_inline
def _sum(scheme: Any, index: Any, a: Any, b: Any, subtract: Any) -> tuple[Any, Any, Any]:
    signs = scheme.minus[b] ^ (scheme.word[b] * subtract)
    return _add(index, scheme.word[a], scheme.minus[a], scheme.word[b], signs)


@_inline
def _store(scheme: Any, slot: Any, word: Any, minus: Any) -> None:
    negative = _U((minus & word & (~word + _U(1))) != 0)
    scheme.word[slot] = word
    scheme.minus[slot] = minus ^ (word * negative)
    scheme.sign[slot >> _U(2)] ^= negative


@_inline
def _exchange(scheme: Any, index: Any, a1: Any, b1: Any, a2: Any, b2: Any, subtract: Any) -> bool:
    """The flip y1 z1 + y2 z2 = (y1 + t y2) z1 + y2 (z2 - t z1), unless it leaves the ring."""
    opposed = scheme.sign[a1 >> _U(2)] ^ scheme.sign[b1 >> _U(2)] ^ _U(1)
    y, y_minus, y_fits = _sum(scheme, index, a1, b1, subtract)
    z, z_minus, z_fits = _sum(scheme, index, b2, a2, subtract ^ opposed)
    if not (y_fits & z_fits):
        return False
    _store(scheme, a1, y, y_minus)
    _store(scheme, b2, z, z_minus)
    return True


@_inline
def _flip_loop(scheme: Any, index: Any, steps: int, signed: Any, mirror: Any) -> tuple[int, bool]:
    state, step, flips, reducible = index.random, 0, 0, False
    while step < steps and index.count and not reducible:
        step += 1
        state += _GOLDEN
        bits = _mix(state)
        a = _U(index.live[((bits >> _U(32)) * index.count) >> _U(32)])
        near = _U(index.next[a] if bits & _U(2) else index.previous[a])
        far = _U(index.next[near] if bits & _U(2) else index.previous[near])
        b = far if (far != a) & (bits & _U(4) != 0) else near
        if mirror:
            _align_mirror(scheme, index, a, b)
        if not _match(scheme, index, a, b, signed):
            continue
        one, two = _U(1) + (bits & _U(1)), _U(2) - (bits & _U(1))
        a1, b1, a2, b2 = _turn(a, one), _turn(b, one), _turn(a, two), _turn(b, two)
        if signed:
            subtract = (bits >> _U(3)) & _U(1)
            made = _exchange(scheme, index, a1, b1, a2, b2, subtract)
            if not made and not _exchange(scheme, index, a1, b1, a2, b2, subtract ^ _U(1)):
                continue
        else:
            scheme.word[a1] ^= scheme.word[b1]
            scheme.word[b2] ^= scheme.word[a2]
        flips += 1
        _unlink(index, a1)
        _unlink(index, b2)
        reducible = _link(scheme, index, a1, signed, mirror)
        reducible |= _link(scheme, index, b2, signed, mirror)
        reducible |= (scheme.word[a1] == 0) | (scheme.word[b2] == 0)
    index.random = state
    index.flips += flips
    return step, reducible


@_helper
def _flip(scheme: Any, index: Any, steps: Any) -> tuple[int, bool]:
    """Flip for `steps` steps, or until a reduction is in sight or no flip is left."""
    # Constant flags let the compiler make one loop for each case.
    if index.modulus != 2:
        return _flip_loop(scheme, index, steps, np.bool_(True), np.bool_(False))
    if index.mirror:
        return _flip_loop(scheme, index, steps, np.bool_(False), np.bool_(True))
    return _flip_loop(scheme, index, steps, np.bool_(False), np.bool_(False))


@_helper
def _copy_row(source: Any, row: Any, target: Any, to: Any) -> None:
    for mode in range(3):
        target.word[_U(4 * to + mode)] = source.word[_U(4 * row + mode)]
        target.minus[_U(4 * to + mode)] = source.minus[_U(4 * row + mode)]
    target.sign[_U(to)] = source.sign[_U(row)]


@_helper
def _copy(source: Any, target: Any) -> None:
    for slot in range(_U(4 * source.rank)):
        target.word[slot] = source.word[slot]
        target.minus[slot] = source.minus[slot]
    for row in range(_U(source.rank)):
        target.sign[row] = source.sign[row]
    target.rank = source.rank


@_helper
def _merge(scheme: Any, index: Any, a: Any) -> bool:
    """Add the product of slot `a` to one that shares this factor and another, if there is one."""
    b = _U(index.next[a])
    while b != a:
        if index.mirror:
            _align_mirror(scheme, index, a, b)
        for by in (_U(1), _U(2)):
            shares_second = _same(scheme, _turn(a, by), _turn(b, by), True)
            if shares_second and _match(scheme, index, a, b, True):
                mine, theirs = _turn(a, _U(3) - by), _turn(b, _U(3) - by)
                opposed = scheme.sign[a >> _U(2)] ^ scheme.sign[b >> _U(2)]
                word, minus, fits = _sum(scheme, index, theirs, mine, opposed)
                if fits:
                    _store(scheme, theirs, word, minus)
                    scheme.word[a] = 0
                    return True
        b = _U(index.next[b])
    return False


@_helper
def _reduce(scheme: Any, index: Any) -> None:
    """Drop zero products, merge those that share two factors, and index the rest anew."""
    merged = True
    while merged:
        for row in range(scheme.rank - 1, -1, -1):
            if min(scheme.word[4 * row], scheme.word[4 * row + 1], scheme.word[4 * row + 2]) == 0:
                scheme.rank -= 1
                _copy_row(scheme, scheme.rank, scheme, row)
        for stale in range(_U(4 * index.indexed)):
            index.head[index.bucket[stale]] = NONE
        index.count, index.indexed, merged = 0, scheme.rank, False
        for row in range(scheme.rank):
            for mode in range(3):
                slot = _U(4 * row + mode)
                if not merged and _link(scheme, index, slot, index.modulus != 2, index.mirror != 0):
                    merged = _merge(scheme, index, slot)


@_helper
def _plus(scheme: Any, index: Any) -> None:
    """Split one product along a factor of another, and flip the new product with that other."""
    if scheme.rank >= MAX_ROWS:
        return
    for _ in range(100):
        p, q, mode = _below(index, scheme.rank), _below(index, scheme.rank), _below(index, 3)
        a, new = _U(4 * p + mode), _U(4 * scheme.rank + mode)
        b = _U(4 * q + (_below(index, 3) if index.cyclic else mode))
        one = _U(1 + _below(index, 2))
        two = _U(3) - one
        word, minus, fits = _sum(scheme, index, a, b, _U(1))
        if p == q or word == 0 or not fits:
            continue
        _copy_row(scheme, p, scheme, scheme.rank)
        scheme.word[new], scheme.minus[new] = scheme.word[b], scheme.minus[b]
        subtract = _U(_below(index, 2))
        a1, b1, a2, b2 = _turn(new, one), _turn(b, one), _turn(new, two), _turn(b, two)
        if _exchange(scheme, index, a1, b1, a2, b2, subtract):
            _store(scheme, a, word, minus)
            scheme.rank += 1
            _reduce(scheme, index)
            return


@_kernel
def descend(rows: Any, state: Any, steps: int, target: int, interval: int, linger: int) -> int:
    """Walk from `rows[0]`, and leave in `rows[1]` the latest scheme of the lowest rank met.

    A plus transition comes after `interval` steps at the best rank, and `linger` times as late one
    above it. A walk that stays two above `linger` times longer again goes back to the best.
    Returns the steps taken, which are fewer than `steps` only if `target` was reached.
    """
    scheme, best, index = rows[0], rows[1], state[0]
    _reduce(scheme, index)
    _copy(scheme, best)
    step, since = 0, 0
    while step < steps and best.rank > target:
        due = since + interval * linger ** min(scheme.rank - best.rank, 2)
        taken, reducible = _flip(scheme, index, min(due, steps) - step)
        step += taken
        if reducible:
            rank = scheme.rank
            _reduce(scheme, index)
            if scheme.rank < rank:
                since = step
        if scheme.rank <= best.rank:
            _copy(scheme, best)
        if not index.count:
            step = min(steps, step + 100)  # a dead end costs about this many flips
        if not index.count or (step >= due and since < step):
            if scheme.rank < best.rank + 2:
                _plus(scheme, index)
            else:
                _copy(best, scheme)
                _reduce(scheme, index)
            since = step
    return step


@_helper
def _shear(scheme: Any, index: Any) -> bool:
    """Change the basis of one axis by a transvection.

    Returns False, with `scheme` half changed, if a coefficient would leave the ring.
    """
    axis, subtract = _below(index, 3), _U(_below(index, 2))
    i, j = _below(index, index.side[axis]), _below(index, index.side[axis])
    for across in range(2):
        if i == j:
            break
        # Row j goes into row i of one factor; column i comes out of column j of the other.
        mode = (axis + 2 * across) % 3
        source, to = (i, j) if across else (j, i)
        pitch = 1 if across else index.side[(axis + 1) % 3]
        mask, down, up = index.lines[mode, across, source], _U(source * pitch), _U(to * pitch)
        for row in range(scheme.rank):
            slot = _U(4 * row + mode)
            line = (scheme.word[slot] & mask) >> down << up
            signs = ((scheme.minus[slot] & mask) >> down << up) ^ (line * (subtract ^ _U(across)))
            word, minus, fits = _add(index, scheme.word[slot], scheme.minus[slot], line, signs)
            if not fits:
                return False
            _store(scheme, slot, word, minus)
    _reduce(scheme, index)
    return True


@_helper
def _bud_score(scheme: Any, index: Any, favourite: Any) -> float:
    """Cover the products with disjoint buds, largest first; a bud of k scores k log2 k."""
    for row in range(scheme.rank):
        index.taken[row] = 0
    score = 0.0
    while True:
        top, chosen = 0.0, _U(0)
        for place in range(index.count):
            a = _U(index.live[place])
            if index.taken[a >> _U(2)]:
                continue
            size, b = 1, _U(index.next[a])
            while b != a:
                size += not index.taken[b >> _U(2)] and _match(scheme, index, a, b, True)
                b = _U(index.next[b])
            weight = 1.0 if favourite < 0 or favourite == np.int64(a & _U(3)) else 0.3
            if size > 1 and weight * size * np.log2(size) > top:
                top, chosen = weight * size * np.log2(size), a
        if top == 0:
            return score
        score += top
        index.taken[chosen >> _U(2)] = 1
        b = _U(index.next[chosen])
        while b != chosen:
            if _match(scheme, index, chosen, b, True):
                index.taken[b >> _U(2)] = 1
            b = _U(index.next[b])


@_helper
def _margin_score(scheme: Any, index: Any) -> float:
    """Twice the most products that vanish with one index, and a quarter of the sum over all."""
    top, total = 0, 0
    for axis in range(3):
        before = (axis + 2) % 3
        for i in range(index.side[axis]):
            lost = 0
            for row in range(scheme.rank):
                off_row = scheme.word[4 * row + axis] & ~index.lines[axis, 0, i]
                off_column = scheme.word[4 * row + before] & ~index.lines[before, 1, i]
                lost += (off_row == 0) | (off_column == 0)
            top, total = max(top, lost), total + lost
    return 2 * top + total / 4


@_helper
def _multiset_score(scheme: Any, index: Any) -> float:
    """Minus the blocks that the products span, summed over the axes."""
    spans = 0
    for axis in range(3):
        before = (axis + 2) % 3
        for row in range(scheme.rank):
            left, right = 0, 0
            for i in range(index.side[axis]):
                left += scheme.word[4 * row + axis] & index.lines[axis, 0, i] != 0
                right += scheme.word[4 * row + before] & index.lines[before, 1, i] != 0
            spans += min(left, right)
    return -spans


@_helper
def _score(scheme: Any, index: Any, aim: Any) -> float:
    if aim >= _BUDS:
        return _bud_score(scheme, index, aim - _BUDS - 1)
    if aim in (_MARGIN, _MULTISET):
        return _margin_score(scheme, index) if aim == _MARGIN else _multiset_score(scheme, index)
    entries = np.int64(0)
    for row in range(scheme.rank):
        for mode in range(3):
            entries += np.int64(_count_bits(scheme.word[4 * row + mode]))
    return float(2 * scheme.rank - entries)


@_kernel
def anneal(rows: Any, state: Any, steps: int, aim: int, ceiling: int, heat: float) -> float:
    """Anneal `rows[0]` towards `AIMS[aim]`, at ranks up to `ceiling`.

    Leaves the best scheme in `rows[1]` and returns its score; `rows[2]` is scratch.
    """
    scheme, best, kept, index = rows[0], rows[1], rows[2], state[0]
    _reduce(scheme, index)
    _copy(scheme, best)
    _copy(scheme, kept)
    top = score = _score(scheme, index, aim)
    step = 0
    while step < steps:
        stride, fits = 1 + _below(index, 4), True
        if aim < _BUDS and _below(index, 8) == 0:  # buds do not depend on the basis
            stride, fits = 0, _shear(scheme, index)
        elif not index.count or _below(index, 16) == 0:
            _plus(scheme, index)
            stride = 2 if scheme.rank <= ceiling else 1000
        above = scheme.rank > ceiling
        taken, reducible = _flip(scheme, index, stride)
        step += taken + 100  # scoring costs about this many flips
        if reducible:
            _reduce(scheme, index)
        if fits and scheme.rank <= ceiling:
            new = _score(scheme, index, aim)
            # A way back from a higher rank is rare, and leads to another component.
            warmth = heat * (1.05 - step / steps) * (3 if above else 1)
            if new >= score or _below(index, 1 << 30) < np.exp((new - score) / warmth) * (1 << 30):
                score = new
                _copy(scheme, kept)
                if score > top:
                    top = score
                    _copy(scheme, best)
                continue
        _copy(kept, scheme)
        _reduce(scheme, index)
    return top
