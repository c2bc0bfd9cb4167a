"""What every plugin has."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any


class Plugin:
    #: Unique in its kind: letters, digits, `_`, `-` and `.`, not starting with a digit.
    name: str
    #: Rises whenever the same input would give another output.
    version: int = 1
    #: The version of the hook specifications that the plugin was written for.
    api: int = 1
    #: The limits of its search, as a frozen attrs value. A catalog records those of its plugins.
    #: They count work for each target, never seconds and never a running total, so that an answer
    #: does not depend on what was asked before.
    budget: Any = None

    def files(self) -> Iterable[Path]:
        """The files of data that it reads. If one changes, an interrupted closure starts anew."""
        return ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {getattr(self, 'name', '?')}>"
