"""What a repository holds at a commit, as GitHub's API tells it."""

import hashlib
import json
import os
import re
from typing import NamedTuple
from urllib.parse import quote

from fmmcat.errors import UnavailableError
from fmmcat.sources import download, upstream

API_HOST = "https://api.github.com"
_MAX_LISTING = 64 << 20


class Blob(NamedTuple):
    #: Git's name for the content.
    id: str
    size: int


def _ask(repository: str, question: str, accept: str) -> bytes:
    headers = {"Accept": accept}
    if token := os.environ.get("GITHUB_TOKEN", "").strip():
        headers["Authorization"] = f"Bearer {token}"
    return download.get(f"{API_HOST}/repos/{quote(repository)}/{question}", _MAX_LISTING, headers)


def resolve(repository: str, ref: str) -> str:
    """The commit that a branch, a tag, HEAD or the start of a hash names."""
    answer = _ask(repository, f"commits/{quote(ref, safe='')}", "application/vnd.github.sha")
    if not re.fullmatch(rb"[0-9a-f]{40}", answer.strip()):
        raise UnavailableError(f"the server names no commit for {ref}")
    return answer.strip().decode()


def tree(repository: str, commit: str) -> dict[str, Blob]:
    """Every file, by OWNER/REPO/PATH."""
    answer = _ask(repository, f"git/trees/{commit}?recursive=1", "application/vnd.github+json")
    try:
        listing = json.loads(answer)
        if listing.get("truncated"):
            raise UnavailableError(f"{commit[:10]} has more files than the server will list")
        return {
            f"{repository}/{item['path']}": Blob(str(item["sha"]), int(item["size"]))
            for item in listing["tree"]
            if item["type"] == "blob"
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise UnavailableError(f"the listing of {commit[:10]} cannot be read") from None


def content(path: str, commit: str, blob: Blob) -> bytes:
    data = download.get(upstream.raw_url(path, commit), blob.size)
    if hashlib.sha1(b"blob %d\0" % len(data) + data, usedforsecurity=False).hexdigest() != blob.id:
        raise UnavailableError(f"{path} is not the file that the commit lists")
    return data
