"""From a lineage to its scheme, and to the summaries of that scheme."""
