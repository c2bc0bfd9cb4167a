"""HTTP downloads of bounded size that outlast dropped connections and rate limits."""

import functools
import math
import re
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz
from time import localtime, sleep, strftime, time
from urllib.parse import urlsplit

import requests

from fmmcat._support.progress import note
from fmmcat._support.version import __version__
from fmmcat.errors import UnavailableError, UnreachableError

#: Seconds before each further attempt, unless the server names a time.
PAUSES: tuple[float, ...] = (0.5, 1, 2)
#: The first wait under a rate limit that names no time, as GitHub asks. Each next one is doubled.
LIMIT_PAUSE = 60
#: A server that asks for a longer wait, in seconds, is left for another run.
LONGEST_WAIT = 180
#: Seconds between requests, which keeps them below GitHub's 900 a minute.
INTERVAL = 0.1
TIMEOUT = 30
_LIMITED = (403, 429)
_PASSING = (408, 500, 502, 503, 504)
_BAD_URL = "the address of the server is not a valid URL"

#: When each host was last asked.
_asked: dict[str, float] = {}
#: Until when a host is left alone, and why. It spares each further file the same waits.
_closed: dict[str, tuple[float, str]] = {}


class NotFoundError(UnavailableError):
    """The server has no such file."""


class RateLimitError(UnreachableError):
    """The server takes no requests for now. The message says when to come back."""


class _SetbackError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait: float | None = None, limited: bool = False) -> None:
        super().__init__(cause)
        self.wait, self.limited = wait, limited


@functools.cache
def _session() -> requests.Session:
    session = requests.Session()
    session.headers["User-Agent"] = f"fmmcat/{__version__}"
    return session


def get(url: str, limit: int, headers: Mapping[str, str] | None = None) -> bytes:
    """The body at `url`, which may have `limit` bytes at most."""
    try:
        host = urlsplit(url).netloc.rpartition("@")[2]  # A password stays out of messages.
    except ValueError as error:
        raise UnreachableError(_BAD_URL) from error
    body, failures, refusals = bytearray(), 0, 0
    while True:
        _take_turn(host)
        try:
            _attempt(url, host, limit, dict(headers or {}), body)
        except _SetbackError as setback:
            if setback.limited or setback.wait is not None:
                wait = LIMIT_PAUSE << refusals if setback.wait is None else setback.wait
                refusals += 1
                if wait > LONGEST_WAIT or refusals > len(PAUSES):
                    _closed[host] = time() + max(wait, LIMIT_PAUSE), str(setback)
                else:
                    note(f"fmmcat: {setback}; waiting {wait:.0f} s")
                    sleep(wait)
            elif failures < len(PAUSES):
                sleep(PAUSES[failures])
                failures += 1
            else:
                raise UnreachableError(str(setback)) from setback
        else:
            return bytes(body)


def _take_turn(host: str) -> None:
    """Keep to the pace, and refuse to ask a host whose limit has not ended."""
    until, answer = _closed.get(host, (0, ""))
    if (left := until - time()) > 0:
        clock = strftime("%Y-%m-%d %H:%M", localtime(until + 59))
        raise RateLimitError(f"{answer}; try again in {math.ceil(left / 60)} min, at {clock}")
    if 0 <= (since := time() - _asked.get(host, 0)) < INTERVAL:
        sleep(INTERVAL - since)
    _asked[host] = time()


def _attempt(url: str, host: str, limit: int, headers: dict[str, str], body: bytearray) -> None:
    """Complete `body`, from where an earlier attempt left off if the server can do that."""
    if body:
        headers |= {"Range": f"bytes={len(body)}-", "Accept-Encoding": "identity"}
    try:
        with _session().get(url, headers=headers, stream=True, timeout=TIMEOUT) as response:
            status = response.status_code
            answer = f"{host} answers {status} {response.reason or ''}".strip()
            if status in _LIMITED + _PASSING:
                limited = status in _LIMITED
                raise _SetbackError(answer, _wait(response.headers, limited), limited)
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
        raise UnreachableError(_BAD_URL) from error
    except requests.RequestException as error:
        raise _SetbackError(f"the connection to {host} failed or was dropped") from error


def _wait(headers: Mapping[str, str], limited: bool) -> float | None:
    """The seconds that the server asks for, by its own clock, as ours may be wrong."""
    retry, reset = headers.get("Retry-After", ""), headers.get("X-RateLimit-Reset", "")
    if re.fullmatch(r"\s*[0-9]{1,9}\s*", retry):
        return float(retry)
    until = _moment(retry)
    # GitHub's API always names the reset; it is the cause only if no requests remain.
    spent = limited and headers.get("X-RateLimit-Remaining", "0").strip() == "0"
    if until is None and spent and re.fullmatch(r"\s*[0-9]{1,10}\s*", reset):
        until = float(reset)
    return None if until is None else max(1, until - (_moment(headers.get("Date", "")) or time()))


def _moment(date: str) -> float | None:
    try:
        return mktime_tz(parts) if (parts := parsedate_tz(date)) else None
    except (ValueError, OverflowError):
        return None
