"""HTTP downloads of bounded size that outlast dropped connections and rate limits."""

import functools
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from urllib.parse import urlsplit

import requests

from fmmcat._support.version import __version__
from fmmcat.errors import UnavailableError, UnreachableError

#: Seconds before each further attempt, unless the server names a time.
PAUSES: tuple[float, ...] = (0.5, 1, 2)
#: A server that asks for a longer wait, in seconds, is left for another run.
LONGEST_WAIT = 60
TIMEOUT = 30
_PASSING = (408, 429, 500, 502, 503, 504)


class NotFoundError(UnavailableError):
    """The server has no such file."""


class _SetbackError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


@functools.cache
def _session() -> requests.Session:
    session = requests.Session()
    session.headers["User-Agent"] = f"fmmcat/{__version__}"
    return session


def get(url: str, limit: int, headers: Mapping[str, str] | None = None) -> bytes:
    """The body at `url`, which may have `limit` bytes at most."""
    body = bytearray()
    pauses = iter(PAUSES)
    while True:
        try:
            _attempt(url, limit, dict(headers or {}), body)
        except _SetbackError as setback:
            pause = next(pauses, None)
            if pause is None or (setback.wait or 0) > LONGEST_WAIT:
                later = f"; try again in {setback.wait:.0f} s" if setback.wait else ""
                raise UnreachableError(f"{setback}{later}") from setback
            sleep(pause if setback.wait is None else setback.wait)
        else:
            return bytes(body)


def _attempt(url: str, limit: int, headers: dict[str, str], body: bytearray) -> None:
    """Complete `body`, from where an earlier attempt left off if the server can do that."""
    host = "the server"
    if body:
        headers |= {"Range": f"bytes={len(body)}-", "Accept-Encoding": "identity"}
    try:
        host = urlsplit(url).netloc.rpartition("@")[2]  # A password stays out of messages.
        with _session().get(url, headers=headers, stream=True, timeout=TIMEOUT) as response:
            status = response.status_code
            answer = f"{host} answers {status} {response.reason or ''}".strip()
            if status in _PASSING:
                raise _SetbackError(answer, _wait(response.headers.get("Retry-After", "")))
            if status in (404, 410):
                raise NotFoundError(answer)
            if status not in (200, 206, 416):
                raise UnavailableError(answer)
            if status == 200:
                body.clear()
            elif not response.headers.get("Content-Range", "").startswith(f"bytes {len(body)}-"):
                body.clear()
                raise _SetbackError(f"{host} sent another part of the file than was asked for")
            for chunk in response.iter_content(1 << 14):
                body += chunk
                if len(body) > limit:
                    raise UnavailableError(f"{host} sends more than the {limit} bytes expected")
    except requests.exceptions.SSLError as error:
        raise UnreachableError(f"no secure connection to {host} could be made") from error
    except requests.Timeout as error:
        raise _SetbackError(f"{host} did not answer within {TIMEOUT} s") from error
    except ValueError as error:
        raise UnreachableError("the address of the server is not a valid URL") from error
    except requests.RequestException as error:
        raise _SetbackError(f"the connection to {host} failed or was dropped") from error


def _wait(retry_after: str) -> float | None:
    if re.fullmatch(r"\s*[0-9]{1,9}\s*", retry_after):
        return float(retry_after)
    try:
        return max(0.0, (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds())
    except (ValueError, TypeError):
        return None
