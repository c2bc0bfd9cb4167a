"""An example: the few numbers that fix one trial of a plugin, and fit on a command line."""

from __future__ import annotations

from typing import Any

import attrs

from fmmcat import InputError, Shape
from fmmcat.model.shapes import format_shape, parse_shape

#: The limits of an example that is read from text.
_MOST = {"max_dim": 16, "moves": 100, "ingredients": 100}
_MOST |= dict.fromkeys(("commutative", "constructed", "packaged", "upstream"), 1)


@attrs.frozen
class Example:
    field: str
    seed: int = 0
    #: How far random flips and changes of basis take each scheme from its start.
    moves: int = 0
    commutative: bool = False
    #: An operator's targets (none for all of its table), or the shape of one scheme.
    shapes: tuple[Shape, ...] = ()
    #: The longest side in an operator's table.
    max_dim: int = 4
    #: How many schemes that table holds for their structure.
    ingredients: int = 1
    #: The table also holds what the installed constructors make.
    constructed: bool = False
    #: If given, only the proposals of these shapes are materialised, and all of them are.
    focus: tuple[Shape, ...] = ()
    #: The table is the packaged one, and with `upstream` the one that uses upstream files.
    packaged: bool = False
    upstream: bool = False

    def __str__(self) -> str:
        parts = []
        for field in attrs.fields(Example):
            value = getattr(self, field.name)
            if value != field.default:
                if isinstance(value, tuple):
                    value = "+".join(map(format_shape, value))
                parts.append(f"{field.name}={1 if value is True else value}")
        return ",".join(parts)

    @property
    def table(self) -> str:
        return f"commutative {self.field}" if self.commutative else self.field

    @staticmethod
    def parse(text: str) -> Example:
        """Read what `str` writes."""
        defaults = {field.name: field.default for field in attrs.fields(Example)}
        values: dict[str, Any] = {}
        for part in text.split(","):
            name, _, value = (word.strip() for word in part.partition("="))
            number = int(value) if value.isdecimal() and len(value) < 30 else -1
            if name == "field":
                values[name] = value
            elif isinstance(defaults.get(name), tuple):
                values[name] = tuple(map(parse_shape, value.split("+")))
            elif name in defaults and 0 <= number <= _MOST.get(name, number):
                values[name] = bool(number) if defaults[name] is False else number
            else:
                raise InputError(f"bad example: cannot read {part[:40]!r}; copy it from a report")
        if "field" not in values:
            raise InputError("bad example: it names no field; copy it from a report")
        example = Example(**values)
        shapes = () if example.packaged else example.shapes
        if example.max_dim < 2 or any(max(shape) > example.max_dim for shape in shapes):
            raise InputError("bad example: max_dim must be at least 2, and cover every shape")
        return example
