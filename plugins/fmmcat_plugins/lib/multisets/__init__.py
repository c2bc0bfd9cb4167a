"""The recombination multisets of a base, over its orbit under changes of basis.

Give each axis blocks of falling sizes. On that axis a product is as large as the first block
that *both* its factors there reach: its *level*, 0 for the largest block. The three levels of
all products form a multiset, which fixes the rank of the recombination at every allocation.

A change of basis on one axis moves the levels on that axis alone. So the multisets of the orbit
come from three lists of *patterns*, one for each axis. Rank grows with the sides, so only the
multisets that no other undercuts product by product can be best: the *frontier* (Lacelle, 2026).
"""
