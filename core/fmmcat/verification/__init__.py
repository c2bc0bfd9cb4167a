"""Whether a scheme, a tiling or a lineage is valid."""
