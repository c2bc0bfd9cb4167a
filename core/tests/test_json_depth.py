"""The limit on nesting is ours, and so is the same on every Python."""

import json

import pytest

from fmmcat.errors import InputError
from fmmcat.parsing import documents
from fmmcat.parsing.limits import MAX_DEPTH


def nested(depth):
    return b'{"notes": ' + b"[" * depth + b"]" * depth + b"}"


@pytest.mark.parametrize("depth", [MAX_DEPTH + 1, 500, 5000, 100_000])
@pytest.mark.parametrize("whole", [True, False])
def test_deep_json_is_refused(depth, whole):
    with pytest.raises(InputError, match="nesting is deeper"):
        documents.parse(nested(depth) if whole else nested(depth).rstrip(b"]}"))


def test_json_at_the_limit_is_read():
    assert documents.parse(nested(MAX_DEPTH)) == json.loads(nested(MAX_DEPTH))


def test_brackets_in_strings_and_comments_do_not_count():
    document = {"a": "\\", "b": "[" * 99, "c": '"' + "{" * 99}
    text = json.dumps(document).encode()
    assert documents.parse(text) == document
    assert documents.parse(b"{ // " + b"[" * 99 + b"\n" + text[1:]) == document
