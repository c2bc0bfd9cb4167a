"""The best way to group a base's products into buds and grids, on equal blocks."""
