"""The values: shapes, exact numbers, factors, schemes, lineages, tilings and credits."""
