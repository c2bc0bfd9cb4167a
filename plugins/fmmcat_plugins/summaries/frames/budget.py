"""The limits of the search for frames."""

import attrs

from fmmcat_plugins.lib.frames import MAX_RANK


@attrs.frozen
class Spans:
    """The search for changes of basis, in the bases up to one rank."""

    rank: int
    #: How many spans of each dimension are followed, and by how many dimensions one may grow.
    beam: int
    stride: int
    #: How many pairs of spans are tried.
    pairs: int


@attrs.frozen
class Budget:
    #: How many subsets of the coordinates are followed.
    subsets: int = 64
    #: The small bases are the most used, and the cheapest to search.
    spans: tuple[Spans, ...] = (
        Spans(64, beam=40, stride=6, pairs=800),
        Spans(128, beam=20, stride=3, pairs=300),
        Spans(MAX_RANK, beam=8, stride=2, pairs=200),
    )
    #: A frame must make at least this share as many products small as the best coordinates do.
    share: float = 0.8
