"""The readable form of a lineage.

    x1 = kronecker(strassen(), strassen()); concatenate(x1, x1[2,1,0], axis=0, mod=2)

Inputs come first and parameters after them. `[2,1,0]` is an axis order, `mod` a reduction and
`version` the operator's version if it is not 1. A step with inputs that is used twice is named.
"""

import json
import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NoReturn

from fmmcat.errors import InputError
from fmmcat.model.shapes import IDENTITY, ORDERS

MAX_LENGTH = 20_000_000
MAX_NESTING = 100
NAME = r"[A-Za-z_][A-Za-z0-9_.-]*"
_TOKEN = re.compile(rf"""\s*(-?[0-9]{{1,4000}}|{NAME}|"(?:[^"\\]|\\.)*+"|'[^']*'|\S|$)""")


def write_value(value: Any) -> str:
    if isinstance(value, tuple):
        return "[" + ",".join(map(write_value, value)) + "]"
    return json.dumps(value)


def write_lineage(lineage: Any) -> str:
    steps = list(lineage.steps())
    uses = Counter(source.id for step in steps for source in step.inputs)
    written: dict[str, str] = {}
    named: list[str] = []

    def mention(source: Any) -> str:
        return written[source.id] + ("" if source.axes == IDENTITY else write_value(source.axes))

    for step in steps:
        params = dict(step.params)
        if step.modulus:
            params["mod"] = step.modulus
        if step.version != 1:
            params["version"] = step.version
        arguments = [mention(source) for source in step.inputs]
        arguments += [f"{name}={write_value(value)}" for name, value in params.items()]
        written[step.id] = call = f"{step.operator}({', '.join(arguments)})"
        if uses[step.id] > 1 and (step.inputs or len(call) > 40):
            written[step.id] = f"x{len(named) + 1}"
            named.append(f"{written[step.id]} = {call}")
    return "; ".join([*named, mention(lineage)])


def read_lineage(text: str, make: Callable[..., Any]) -> Any:
    """`make` builds a step from its operator, parameters, inputs, version and modulus."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the lineage is longer than {MAX_LENGTH} characters")
    return _Parser(text.removeprefix("\ufeff").replace("−", "-"), make).lineage()


class _Parser:
    def __init__(self, text: str, make: Callable[..., Any]) -> None:
        self.text, self.make = text, make
        self.names: dict[str, Any] = {}
        self.token, self.start, self.end = "", 0, 0
        self.advance()

    def advance(self) -> str:
        token = self.token
        match = _TOKEN.match(self.text, self.end)
        assert match is not None
        self.token, self.start, self.end = match[1], match.start(1), match.end()
        return token

    def following(self) -> str:
        match = _TOKEN.match(self.text, self.end)
        assert match is not None
        return match[1]

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"lineage, character {self.start + 1}: {cause}")

    def expected(self, what: str) -> NoReturn:
        self.fail(f"expected {what}, found {repr(self.token[:20]) if self.token else 'the end'}")

    def take(self, token: str) -> None:
        if self.token != token:
            self.expected(repr(token))
        self.advance()

    def name(self) -> str:
        if not re.fullmatch(NAME, self.token):
            self.expected("a name")
        return self.advance()

    def lineage(self) -> Any:
        while self.following() == "=":
            name = self.name()
            self.take("=")
            self.names[name] = self.step(0)
            self.take(";")
        result = self.step(0)
        if self.token:
            self.expected("the end")
        return result

    def step(self, nesting: int) -> Any:
        if self.following() == "(":
            result = self.call(self.name(), nesting)
        elif self.token in self.names:
            result = self.names[self.advance()]
        else:
            self.expected("a step such as strassen()")
        if self.token == "[":
            axes = self.value(nesting)
            if axes not in ORDERS:
                self.fail("an axis order lists 0, 1 and 2 once each")
            result = result.permute(axes)
        return result

    def call(self, operator: str, nesting: int) -> Any:
        if nesting > MAX_NESTING:
            self.fail(f"nested deeper than {MAX_NESTING}")
        self.take("(")
        inputs: list[Any] = []
        params: dict[str, Any] = {}
        while self.token != ")":
            if self.following() == "=":
                if self.token in params:
                    self.fail(f"{self.token} is given twice")
                name = self.name()
                self.take("=")
                params[name] = self.value(nesting + 1)
            else:
                inputs.append(self.step(nesting + 1))
            if self.token != ")":
                self.take(",")
        version, modulus = params.pop("version", 1), params.pop("mod", 0)
        if type(version) is not int or type(modulus) is not int:
            self.fail("mod and version must be integers")
        result = self.make(operator, params, inputs, version, modulus)
        if result.depth > MAX_NESTING:
            self.fail(f"nested deeper than {MAX_NESTING}")
        self.advance()
        return result

    def value(self, nesting: int) -> Any:
        if nesting > MAX_NESTING:
            self.fail(f"nested deeper than {MAX_NESTING}")
        if self.token in ("[", "("):
            close = "]" if self.advance() == "[" else ")"
            items = []
            while self.token != close:
                items.append(self.value(nesting + 1))
                if self.token != close:
                    self.take(",")
            self.advance()
            return tuple(items)
        if len(self.token) > 1 and self.token[0] == "'":
            return self.advance()[1:-1]
        try:
            value = json.loads(self.token)
        except ValueError:
            value = None
        if not isinstance(value, int | str):
            self.expected("an integer, a string or a list")
        self.advance()
        return value
