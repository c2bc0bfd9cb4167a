"""Bit-packed random walks in the flip graph, over F2, F3 and the ternary integers.

A factor is a 64-bit mask of its nonzero entries and a mask of the negative ones, scaled so that
its first entry is positive; each product keeps its own sign. Factor `mode` of product `row` lives
in slot `4 * row + mode`. Slots that hash alike are linked in a ring, and the slots of rings with
two members or more are listed in `live`, so that drawing a flip and making it take constant time.

Under a symmetry each product stands for its orbit. A flip between two orbits is then a flip
between any two of their members: the cyclic group lets factors of different modes match, and the
mirror lets a factor match its own reversal.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

from fmmcat.tools import jit

MAX_ROWS = 640

_SLOTS = 4 * MAX_ROWS
_HASH_BITS = 16
_NONE = 0xFFFF
_U = np.uint64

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
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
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


def new_index(shape: tuple[int, ...], modulus: int, cyclic: bool, mirror: bool, seed: int) -> Any:
    """The working state of one walk, as an array of one `INDEX` record."""
    index = np.zeros(1, INDEX)
    index["head"] = _NONE
    index["random"], index["modulus"] = seed, modulus
    index["cyclic"], index["mirror"] = cyclic, mirror
    for mode in range(3):
        rows, columns = shape[mode], shape[(mode + 1) % 3]
        index["side"][0, mode] = rows
        index["width"][0, mode] = rows * columns
        index["salt"][0, mode] = 0 if cyclic else mode * 0x5851F42D4C957F2D
        for i in range(rows):
            index["lines"][0, mode, 0, i] = ((1 << columns) - 1) << (i * columns)
        for j in range(columns):
            index["lines"][0, mode, 1, j] = sum(1 << (i * columns + j) for i in range(rows))
    return index


@_inline
def _mix(state: Any) -> Any:
    state = (state ^ (state >> _U(32))) * _U(0xD6E8FEB86659FD93)
    state = (state ^ (state >> _U(32))) * _U(0xD6E8FEB86659FD93)
    return state ^ (state >> _U(32))


@_helper
def _below(x: Any, bound: Any) -> Any:
    x.random += _U(0x9E3779B97F4A7C15)
    return np.int64(((_mix(x.random) >> _U(32)) * _U(bound)) >> _U(32))


@_inline
def _turn(slot: Any, by: Any) -> Any:
    """The slot of the same product whose mode is `by` (1 or 2) further on."""
    mode = (_U(0b01_00_10_01_00) >> (_U(2) * ((slot & _U(3)) + by))) & _U(3)
    return (slot & ~_U(3)) | mode


@_inline
def _reflected(x: Any, word: Any, slot: Any) -> Any:
    return _reverse_bits(word) >> (_U(64) - x.width[slot & _U(3)])


@_inline
def _same(s: Any, a: Any, b: Any, signed: bool) -> Any:
    return s.word[a] == s.word[b] and (not signed or s.minus[a] == s.minus[b])


@_inline
def _match(s: Any, x: Any, a: Any, b: Any, signed: bool) -> Any:
    """Whether two slots of different products hold one factor, not just one hash."""
    if x.salt[a & _U(3)] != x.salt[b & _U(3)] or a >> _U(2) == b >> _U(2):
        return False
    return _same(s, a, b, signed)


@_inline
def _face(s: Any, x: Any, a: Any, b: Any) -> None:
    """Mirror the product of `b` if its factor differs from `a`. No hash changes."""
    if s.word[a] != s.word[b]:
        for mode in range(3):
            slot = (b & ~_U(3)) | _U(mode)
            s.word[slot] = _reflected(x, s.word[slot], slot)


@_inline
def _enlist(x: Any, slot: Any) -> None:
    x.live[x.count] = slot
    x.place[slot] = x.count
    x.count += _U(1)


@_inline
def _delist(x: Any, slot: Any) -> None:
    x.count -= _U(1)
    last, place = x.live[x.count], x.place[slot]
    x.live[place] = last
    x.place[last] = place


@_inline
def _unlink(x: Any, slot: Any) -> None:
    after = x.next[slot]
    if after == slot:
        x.head[x.bucket[slot]] = _NONE
        return
    before = x.previous[slot]
    x.head[x.bucket[slot]] = after
    x.next[before] = after
    x.previous[after] = before
    _delist(x, slot)
    if before == after:
        _delist(x, after)


@_inline
def _link(s: Any, x: Any, slot: Any, signed: bool, mirror: bool) -> bool:
    """Enter a slot in its ring. True if its product may share two factors with another."""
    key = s.word[slot]
    if mirror:
        key = min(key, _reflected(x, key, slot))
    if signed:
        key += s.minus[slot] * _U(0x2545F4914F6CDD1D)
    bucket = ((key + x.salt[slot & _U(3)]) * _U(0x9E3779B97F4A7C15)) >> _U(64 - _HASH_BITS)
    x.bucket[slot] = bucket
    first = _U(x.head[bucket])
    if first == _U(_NONE):
        x.head[bucket] = x.next[slot] = x.previous[slot] = slot
        return False
    last = _U(x.previous[first])
    x.next[last] = x.previous[first] = slot
    x.next[slot] = first
    x.previous[slot] = last
    _enlist(x, slot)
    if first == last:
        _enlist(x, first)
    second, third = _turn(slot, _U(1)), _turn(slot, _U(2))
    other = first
    while other != slot:
        if mirror:
            _face(s, x, slot, other)
        if _same(s, second, _turn(other, _U(1)), signed):
            return True
        if _same(s, third, _turn(other, _U(2)), signed):
            return True
        other = _U(x.next[other])
    return False


@_inline
def _add(x: Any, left: Any, left_minus: Any, right: Any, right_minus: Any) -> tuple[Any, Any, Any]:
    """The masks of a sum, and whether it lies in the ring."""
    if x.modulus == 2:
        return left ^ right, _U(0), True
    doubled = left & right & ~(left_minus ^ right_minus)
    minus = (left_minus & ~right) | (right_minus & ~left) | (doubled & ~left_minus)
    return (left ^ right) | doubled, minus, (doubled == 0) | (x.modulus == 3)


@_inline
def _sum(s: Any, x: Any, a: Any, b: Any, subtract: Any) -> tuple[Any, Any, Any]:
    return _add(x, s.word[a], s.minus[a], s.word[b], s.minus[b] ^ (s.word[b] * subtract))


@_inline
def _store(s: Any, slot: Any, word: Any, minus: Any) -> None:
    negative = _U((minus & word & (~word + _U(1))) != 0)
    s.word[slot] = word
    s.minus[slot] = minus ^ (word * negative)
    s.sign[slot >> _U(2)] ^= negative


@_inline
def _exchange(s: Any, x: Any, a1: Any, b1: Any, a2: Any, b2: Any, subtract: Any) -> bool:
    """The flip y1 z1 + y2 z2 = (y1 + t y2) z1 + y2 (z2 - t z1), unless it leaves the ring."""
    opposed = s.sign[a1 >> _U(2)] ^ s.sign[b1 >> _U(2)] ^ _U(1)
    y, y_minus, y_fits = _sum(s, x, a1, b1, subtract)
    z, z_minus, z_fits = _sum(s, x, b2, a2, subtract ^ opposed)
    if not (y_fits & z_fits):
        return False
    _store(s, a1, y, y_minus)
    _store(s, b2, z, z_minus)
    return True


@_inline
def _flip_loop(s: Any, x: Any, steps: int, signed: Any, mirror: Any) -> tuple[int, bool]:
    state, step, flips, reducible = x.random, 0, 0, False
    while step < steps and x.count and not reducible:
        step += 1
        state += _U(0x9E3779B97F4A7C15)
        bits = _mix(state)
        a = _U(x.live[((bits >> _U(32)) * x.count) >> _U(32)])
        near = _U(x.next[a] if bits & _U(2) else x.previous[a])
        far = _U(x.next[near] if bits & _U(2) else x.previous[near])
        b = far if (far != a) & (bits & _U(4) != 0) else near
        if mirror:
            _face(s, x, a, b)
        if not _match(s, x, a, b, signed):
            continue
        one, two = _U(1) + (bits & _U(1)), _U(2) - (bits & _U(1))
        a1, b1, a2, b2 = _turn(a, one), _turn(b, one), _turn(a, two), _turn(b, two)
        if signed:
            subtract = (bits >> _U(3)) & _U(1)
            if not _exchange(s, x, a1, b1, a2, b2, subtract) and not _exchange(
                s, x, a1, b1, a2, b2, subtract ^ _U(1)
            ):
                continue
        else:
            s.word[a1] ^= s.word[b1]
            s.word[b2] ^= s.word[a2]
        flips += 1
        _unlink(x, a1)
        _unlink(x, b2)
        reducible = _link(s, x, a1, signed, mirror) | _link(s, x, b2, signed, mirror)
        reducible |= (s.word[a1] == 0) | (s.word[b2] == 0)
    x.random = state
    x.flips += flips
    return step, reducible


@_helper
def _flip(s: Any, x: Any, steps: Any) -> tuple[int, bool]:
    """Flip for `steps` steps, or until a reduction is in sight or no flip is left."""
    # Constant flags let the compiler make one loop for each case.
    if x.modulus != 2:
        return _flip_loop(s, x, steps, np.bool_(True), np.bool_(False))
    if x.mirror:
        return _flip_loop(s, x, steps, np.bool_(False), np.bool_(True))
    return _flip_loop(s, x, steps, np.bool_(False), np.bool_(False))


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
def _merge(s: Any, x: Any, a: Any) -> bool:
    """Add the product of slot `a` to one that shares this factor and another, if there is one."""
    b = _U(x.next[a])
    while b != a:
        if x.mirror:
            _face(s, x, a, b)
        for by in (_U(1), _U(2)):
            if _match(s, x, a, b, True) and _same(s, _turn(a, by), _turn(b, by), True):
                mine, theirs = _turn(a, _U(3) - by), _turn(b, _U(3) - by)
                word, minus, fits = _sum(
                    s, x, theirs, mine, s.sign[a >> _U(2)] ^ s.sign[b >> _U(2)]
                )
                if fits:
                    _store(s, theirs, word, minus)
                    s.word[a] = 0
                    return True
        b = _U(x.next[b])
    return False


@_helper
def _reduce(s: Any, x: Any) -> None:
    """Drop zero products, merge those that share two factors, and index the rest anew."""
    merged = True
    while merged:
        for row in range(s.rank - 1, -1, -1):
            if s.word[4 * row] == 0 or s.word[4 * row + 1] == 0 or s.word[4 * row + 2] == 0:
                s.rank -= 1
                _copy_row(s, s.rank, s, row)
        for stale in range(_U(4 * x.indexed)):
            x.head[x.bucket[stale]] = _NONE
        x.count, x.indexed, merged = 0, s.rank, False
        for row in range(s.rank):
            for mode in range(3):
                slot = _U(4 * row + mode)
                if not merged and _link(s, x, slot, x.modulus != 2, x.mirror != 0):
                    merged = _merge(s, x, slot)


@_helper
def _plus(s: Any, x: Any) -> None:
    """Split one product along a factor of another, and flip the new product with that other."""
    if s.rank >= MAX_ROWS:
        return
    for _ in range(100):
        p, q, mode = _below(x, s.rank), _below(x, s.rank), _below(x, 3)
        a, new = _U(4 * p + mode), _U(4 * s.rank + mode)
        b = _U(4 * q + (_below(x, 3) if x.cyclic else mode))
        one = _U(1 + _below(x, 2))
        two = _U(3) - one
        word, minus, fits = _sum(s, x, a, b, _U(1))
        if p == q or word == 0 or not fits:
            continue
        _copy_row(s, p, s, s.rank)
        s.word[new], s.minus[new] = s.word[b], s.minus[b]
        subtract = _U(_below(x, 2))
        if _exchange(
            s, x, _turn(new, one), _turn(b, one), _turn(new, two), _turn(b, two), subtract
        ):
            _store(s, a, word, minus)
            s.rank += 1
            _reduce(s, x)
            return


@_kernel
def descend(rows: Any, index: Any, steps: int, target: int, interval: int, linger: int) -> int:
    """Walk from `rows[0]`, and leave in `rows[1]` the latest scheme of the lowest rank met.

    A plus transition comes after `interval` steps at the best rank, and `linger` times as late one
    above it. A walk that stays two above `linger` times longer again goes back to the best.
    Returns the steps taken, which are fewer than `steps` only if `target` was reached.
    """
    s, best, x = rows[0], rows[1], index[0]
    _reduce(s, x)
    _copy(s, best)
    step, since = 0, 0
    while step < steps and best.rank > target:
        due = since + interval * linger ** min(s.rank - best.rank, 2)
        taken, reducible = _flip(s, x, min(due, steps) - step)
        step += taken
        if reducible:
            rank = s.rank
            _reduce(s, x)
            if s.rank < rank:
                since = step
        if s.rank <= best.rank:
            _copy(s, best)
        if not x.count:
            step = min(steps, step + 100)  # a dead end costs about this many flips
        if not x.count or (step >= due and since < step):
            if s.rank < best.rank + 2:
                _plus(s, x)
            else:
                _copy(best, s)
                _reduce(s, x)
            since = step
    return step


@_helper
def _shear(s: Any, x: Any) -> bool:
    """Change the basis of one axis by a transvection. False, and `s` spoilt, if it does not fit."""
    axis, subtract = _below(x, 3), _U(_below(x, 2))
    i, j = _below(x, x.side[axis]), _below(x, x.side[axis])
    for across in range(2 if i != j else 0):
        # Row j goes into row i of one factor; column i comes out of column j of the other.
        mode = (axis + 2 * across) % 3
        source, to = (i, j) if across else (j, i)
        pitch = 1 if across else x.side[(axis + 1) % 3]
        mask, down, up = x.lines[mode, across, source], _U(source * pitch), _U(to * pitch)
        for row in range(s.rank):
            slot = _U(4 * row + mode)
            line = (s.word[slot] & mask) >> down << up
            signs = ((s.minus[slot] & mask) >> down << up) ^ (line * (subtract ^ _U(across)))
            word, minus, fits = _add(x, s.word[slot], s.minus[slot], line, signs)
            if not fits:
                return False
            _store(s, slot, word, minus)
    _reduce(s, x)
    return True


@_helper
def _bud_score(s: Any, x: Any, favourite: Any) -> float:
    """Cover the products with disjoint buds, largest first; a bud of k scores k log2 k."""
    for row in range(s.rank):
        x.taken[row] = 0
    score = 0.0
    while True:
        top, chosen = 0.0, _U(0)
        for place in range(x.count):
            a = _U(x.live[place])
            if x.taken[a >> _U(2)]:
                continue
            size, b = 1, _U(x.next[a])
            while b != a:
                size += not x.taken[b >> _U(2)] and _match(s, x, a, b, True)
                b = _U(x.next[b])
            weight = 1.0 if favourite < 0 or favourite == np.int64(a & _U(3)) else 0.3
            if size > 1 and weight * size * np.log2(size) > top:
                top, chosen = weight * size * np.log2(size), a
        if top == 0:
            return score
        score += top
        x.taken[chosen >> _U(2)] = 1
        b = _U(x.next[chosen])
        while b != chosen:
            if _match(s, x, chosen, b, True):
                x.taken[b >> _U(2)] = 1
            b = _U(x.next[b])


@_helper
def _axis_score(s: Any, x: Any, margin: Any) -> float:
    """The best coordinate projection's margin, or minus the blocks that the products span."""
    top, total, spans = 0, 0, 0
    for axis in range(3):
        before = (axis + 2) % 3
        for i in range(x.side[axis] if margin else 0):
            in_row, in_column = x.lines[axis, 0, i], x.lines[before, 1, i]
            lost = 0
            for row in range(s.rank):
                lost += (s.word[4 * row + axis] & ~in_row == 0) | (
                    s.word[4 * row + before] & ~in_column == 0
                )
            top, total = max(top, lost), total + lost
        for row in range(0 if margin else s.rank):
            left, right = 0, 0
            for i in range(x.side[axis]):
                left += s.word[4 * row + axis] & x.lines[axis, 0, i] != 0
                right += s.word[4 * row + before] & x.lines[before, 1, i] != 0
            spans += min(left, right)
    return 2 * top + total / 4 if margin else -spans


@_helper
def _score(s: Any, x: Any, aim: Any) -> float:
    if aim >= 3:
        return _bud_score(s, x, aim - 4)
    if aim >= 1:
        return _axis_score(s, x, aim == 1)
    entries = np.int64(0)
    for row in range(s.rank):
        for mode in range(3):
            entries += np.int64(_count_bits(s.word[4 * row + mode]))
    return float(2 * s.rank - entries)


@_kernel
def reshape(rows: Any, index: Any, steps: int, aim: int, ceiling: int, heat: float) -> float:
    """Anneal `rows[0]` towards `settings.AIMS[aim]`, at ranks up to `ceiling`.

    Leaves the best scheme in `rows[1]` and returns its score; `rows[2]` is scratch.
    """
    s, best, kept, x = rows[0], rows[1], rows[2], index[0]
    _reduce(s, x)
    _copy(s, best)
    _copy(s, kept)
    top = score = _score(s, x, aim)
    step = 0
    while step < steps:
        stride, fits = 1 + _below(x, 4), True
        if aim < 3 and _below(x, 8) == 0:  # buds do not depend on the basis
            stride, fits = 0, _shear(s, x)
        elif not x.count or _below(x, 16) == 0:
            _plus(s, x)
            stride = 2 if s.rank <= ceiling else 1000
        above = s.rank > ceiling
        taken, reducible = _flip(s, x, stride)
        step += taken + 100  # scoring costs about this many flips
        if reducible:
            _reduce(s, x)
        if fits and s.rank <= ceiling:
            new = _score(s, x, aim)
            # A way back from a higher rank is rare, and leads to another component.
            warmth = heat * (1.05 - step / steps) * (3 if above else 1)
            if new >= score or _below(x, 1 << 30) < np.exp((new - score) / warmth) * (1 << 30):
                score = new
                _copy(s, kept)
                if score > top:
                    top = score
                    _copy(s, best)
                continue
        _copy(kept, s)
        _reduce(s, x)
    return top
