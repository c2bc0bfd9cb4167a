"""How hard the harness tries. Budgets count examples, never seconds."""

import attrs

from fmmcat import InputError


@attrs.frozen
class Profile:
    name: str
    #: Random examples for each plugin, besides one fixed example for each table that it claims.
    examples: int
    #: The longest side in an operator's tables, unless its `least_dim` asks for more.
    max_dim: int
    #: About how many proposals of one plugin are materialised; None for all.
    proposals: int | None
    #: How many further examples may be spent on making a failure smaller.
    shrinks: int
    #: Give up on a plugin at its first failure, which is then not the smallest.
    stop_at_first: bool = False
    #: How many of the packaged tables an operator proposes from.
    packaged_tables: int = 0
    #: In each of those: how many targets of each sort, and how many ingredients, are drawn.
    targets: int = 1
    ingredients: int = 8
    #: The highest rank of such a target, if its scheme has to be built in full to be checked.
    expanded_rank: int = 2000
    #: How many other processes repeat how many calls of each plugin.
    processes: int = 0
    calls: int = 12


PROFILES = {
    profile.name: profile
    for profile in (
        Profile(
            "quick",
            examples=8,
            max_dim=6,
            proposals=180,
            shrinks=25,
            packaged_tables=2,
            processes=4,
        ),
        Profile(
            "thorough",
            examples=60,
            max_dim=7,
            proposals=None,
            shrinks=300,
            packaged_tables=14,
            targets=4,
            ingredients=40,
            expanded_rank=20_000,
            processes=12,
            calls=60,
        ),
    )
}


def profile_named(name: str) -> Profile:
    if name not in PROFILES:
        raise InputError(f"no profile is called {name!r}; there are {', '.join(PROFILES)}")
    return PROFILES[name]
