"""The limits of the searches for projections and prunings."""

import attrs


@attrs.frozen
class Budget:
    #: Winners up to this rank are built and looked at.
    small_rank: int = 120
    #: The nonzeros that the search of one scheme may read.
    nonzeros: int = 60_000_000
    #: How many sets of dropped indices are followed for each shape, and the size of the largest.
    beam: int = 4
    most_dropped: int = 8
