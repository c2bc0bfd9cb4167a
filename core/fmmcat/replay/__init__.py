"""From a lineage to its scheme, and to the summaries of that scheme."""

from fmmcat.replay.replayer import Replayer

__all__ = ["Replayer"]
