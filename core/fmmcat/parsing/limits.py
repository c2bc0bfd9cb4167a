"""The limits of what is read. Input past one of them is refused before memory is spent on it."""

from fmmcat.errors import InputError

#: Bytes in a file, once unpacked; for an archive, in any one of its arrays.
MAX_BYTES = 256 << 20
#: Bytes in all the arrays of an archive.
MAX_ARCHIVE_BYTES = 512 << 20
MAX_RANK = 1 << 18
#: Nonzero coefficients in one matrix of a file.
MAX_NONZEROS = 1 << 24
#: Different coefficients in one matrix, and how many of them may be irrational.
MAX_VALUES, MAX_IRRATIONALS = 1 << 18, 2000
#: Levels of brackets.
MAX_DEPTH = 32
#: Characters in one coefficient: FMM-Lille has unevaluated determinants of thousands.
MAX_CHARACTERS = 100_000
#: Characters in the name of a parameter: sympy reads its last digits as a number.
MAX_NAME = 1000
#: Bits in a numerator or a denominator.
MAX_BITS = 4096
#: Lines, lists or archive members that are handled one at a time.
MAX_ITEMS = 1 << 21
#: Layers of compression.
MAX_LAYERS = 3


def within(count: int, limit: int, what: str) -> int:
    if count > limit:
        raise InputError(f"too many {what}: the limit is {limit:,}")
    return count
