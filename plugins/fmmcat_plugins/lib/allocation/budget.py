"""The limits of a search by branch and bound."""

import attrs


@attrs.frozen
class Budget:
    #: Of a base.
    longest_side: int = 4
    bases_per_shape: int = 2
    #: By their estimates; 2×2×2 comes first in `allocate`, and is searched exactly.
    bases_per_target: int = 2
    #: A base is searched if, on blocks of fractional size, it has at most this share of the
    #: ceiling. The second is for the exact search.
    max_ratio: float = 0.98
    max_exact_ratio: float = 1.01
    #: For one base on one target.
    nodes: int = 3000
