"""Whose work a scheme is."""

import attrs


@attrs.frozen
class Credit:
    """All fields are free text, and stay text wherever they are shown."""

    author: str = ""
    citation: str = ""
    licence: str = ""
    #: What the credit is for, such as "file" or "first to reach this rank".
    role: str = ""
