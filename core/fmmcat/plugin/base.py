"""What every plugin has."""


class Plugin:
    #: Unique in its kind: letters, digits, `_`, `-` and `.`, not starting with a digit.
    name: str
    #: Rises whenever the same input would give another output.
    version: int = 1
    #: The version of the hook specifications that the plugin was written for.
    api: int = 1

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {getattr(self, 'name', '?')}>"
