"""The limits of the search for frames."""

import attrs


@attrs.frozen
class Budget:
    #: How many subsets of the coordinates are followed, and how many pairs of spans are tried.
    subsets: int = 64
    pairs: int = 200
    #: A frame must make at least this share as many products small as the best coordinates do.
    share: float = 0.8
