"""`schemes/cited/causes.toml`: why a public rank is below ours."""

import tomllib
from pathlib import Path

import attrs
import cattrs

from fmmcat import InputError
from fmmcat.model.shapes import format_shape, parse_shape, table_key
from fmmcat.published.comparison import Match

VERSION = 1


@attrs.frozen
class Cause:
    title: str
    #: "read" if the source states the construction, "inferred" if arithmetic gives its rank.
    evidence: str
    text: str
    #: The public scheme rests on an atom that no pinned file has, so no derivation can reach it.
    lacks_atom: bool = False
    #: The fields whose losses it may explain; all, if empty.
    fields: tuple[str, ...] = ()
    #: "SHAPE RANK" of each public scheme, and a note on it.
    schemes: dict[str, str] = attrs.Factory(dict)

    def note(self, field: str, loss: Match) -> str | None:
        """None unless it explains this loss. A public rank that moves loses its cause."""
        key = f"{format_shape(loss.shape)} {loss.theirs}"
        return self.schemes.get(key) if not self.fields or field in self.fields else None


UNKNOWN = Cause("Cause unknown", "none", "Only the rank was read.")


def read_causes(path: Path) -> list[Cause]:
    try:
        document = tomllib.loads(path.read_text("utf-8-sig"))
        if document.get("version") != VERSION:
            raise InputError(f"this reads version {VERSION}, not {document.get('version')!r}")
        converter = cattrs.Converter(forbid_extra_keys=True)
        causes = converter.structure(document.get("cause", []), list[Cause])
        for key in (key for cause in causes for key in cause.schemes):
            shape, _, rank = key.partition(" ")
            if format_shape(table_key(parse_shape(shape))) != shape or not rank.isdigit():
                raise InputError(f"{key!r} is not a sorted shape and a rank, such as '4x4x8 95'")
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    except cattrs.BaseValidationError as error:
        raise InputError(f"{path}: {cattrs.transform_error(error, 'cause')[0]}") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return causes
