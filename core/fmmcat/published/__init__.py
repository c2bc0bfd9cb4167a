"""Other people's ranks, and comparisons with them. No derivation reads these."""
