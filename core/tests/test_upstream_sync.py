"""Locks, mirrors, downloads and moving pins. Every server here is a mock on loopback."""

import hashlib
import json
import lzma
import random
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import attrs
import pytest

from fmmcat.errors import InputError, UnavailableError
from fmmcat.model.lineage import Lineage
from fmmcat.parsing import native
from fmmcat.replay.replayer import Replayer
from fmmcat.sources import download, github, upstream
from fmmcat.sources.upstream import Pin

START = 1_800_000_000
OLD, NEW = "a" * 40, "b" * 40
FILES = {f"own/repo/dir/{name}.bin": random.Random(name).randbytes(80_000) for name in "abcde"}
PINS = [Pin.of(path, OLD, data) for path, data in FILES.items()]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.path.lstrip("/")
        server.asked.append((path, dict(self.headers)))
        server.times.append(server.now)
        fault = server.faults[path].pop(0) if server.faults.get(path) else None
        data = server.files.get(path)
        if isinstance(fault, bytes):
            data = fault
        elif isinstance(fault, tuple):
            return self.answer(fault[0], b"", fault[1])
        elif fault == "silence":
            return None
        if data is None:
            return self.answer(404, b"")
        if server.ranges and "Range" in self.headers:
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            part = {"Content-Range": f"bytes {start}-{len(data) - 1}/{len(data)}"}
            return self.answer(206, data[start:], part, fault == "drop")
        return self.answer(200, data, {}, fault == "drop")

    def answer(self, status, data, headers=None, drop=False):
        self.send_response(status)
        for key, value in {"Content-Length": len(data), **(headers or {})}.items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(data[: len(data) // 2] if drop else data)

    def date_time_string(self, timestamp=None):
        return formatdate(self.server.now, usegmt=True)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Stands in for the mirror and for both of GitHub's hosts. Time passes only in `sleep`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.files, mock.faults, mock.asked, mock.ranges = dict(FILES), {}, [], True
        mock.url, mock.waits = f"http://127.0.0.1:{mock.server_port}", []
        monkeypatch.setattr(upstream, "RAW_HOST", f"{mock.url}/raw")
        monkeypatch.setattr(github, "API_HOST", f"{mock.url}/api")
        mock.now, mock.times, mock.skew = START, [], 0

        def sleep(seconds):
            mock.now += seconds
            if seconds > download.INTERVAL:
                mock.waits.append(seconds)

        monkeypatch.setattr(download, "sleep", sleep)
        monkeypatch.setattr(download, "time", lambda: mock.now + mock.skew)
        monkeypatch.setattr(download, "_asked", {})
        monkeypatch.setattr(download, "_closed", {})
        monkeypatch.setenv("FMMCAT_MIRROR", mock.url)
        monkeypatch.setenv("FMMCAT_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("GITHUB_TOKEN", raising=False)
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        yield mock
        mock.shutdown()


@pytest.fixture
def lock(tmp_path):
    upstream.write_lock(PINS, tmp_path / "lock")
    return tmp_path / "lock"


def cached(tmp_path):
    return {path.read_bytes() for path in (tmp_path / "cache" / "upstream").iterdir()}


def test_lock_reads_back_however_it_is_saved(lock):
    pins = [*PINS, Pin.of("own/repo/with a space é.txt", NEW, b"")]
    upstream.write_lock(pins, lock)
    text = lock.read_text("utf-8")
    lock.write_bytes(("\ufeff\n" + text.replace("\n", " \r\n\r\n")).encode())
    assert sorted(upstream.read_lock(lock)) == sorted(pins)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fmmcat-lock 1", "fmmcat-lock 2", "not a lock of this version"),
        ("dir/a.bin", "../../a.bin", "line 5: .* OWNER/REPO/PATH"),
        ("dir/b.bin", "dir/a.bin", "line 6: .* pinned twice"),
        (OLD, "main", "line 5: a commit has 40"),
        (" 80000 dir/a", " dir/a", "line 5: expected"),
        (" 80000 dir/a", " 99999999999 dir/a", "line 5: .* the limit"),
    ],
)
def test_damaged_lock(lock, old, new, message):
    lock.write_text(lock.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        upstream.read_lock(lock)


def test_mirror_directory_may_add_xz(tmp_path, monkeypatch, server):
    folder = tmp_path / "mirror"
    (folder / "own/repo/dir").mkdir(parents=True)
    a, b, c, d, e = PINS
    (folder / a.path).write_bytes(FILES[a.path])
    (folder / f"{b.path}.xz").write_bytes(lzma.compress(FILES[b.path]))
    (folder / c.path).write_bytes(FILES[a.path])
    (folder / f"{d.path}.xz").write_bytes(b"this is no xz file at all")
    monkeypatch.setenv("FMMCAT_MIRROR", str(folder))
    assert [upstream.fetch(x, False) for x in (a, b)] == [FILES[a.path], FILES[b.path]]
    assert [upstream.available(x) for x in (b, e)] == [True, False]
    for pin, cause in ((c, "wrong hash"), (d, "damaged"), (e, "no such file")):
        with pytest.raises(UnavailableError, match=f"{pin.path}: .*{cause}"):
            upstream.fetch(pin, True)
    assert upstream.sync(PINS).fetched == [a, b]
    assert cached(tmp_path) == {FILES[a.path], FILES[b.path]}
    assert server.asked == []


def test_mirror_url_may_add_xz(server):
    pin = PINS[0]
    server.files = {f"{pin.path}.xz": lzma.compress(FILES[pin.path])}
    assert upstream.fetch(pin, True) == FILES[pin.path]


def test_without_a_mirror_the_file_comes_from_its_commit(server, monkeypatch):
    monkeypatch.delenv("FMMCAT_MIRROR")
    pin = PINS[0]
    server.files = {f"raw/own/repo/{OLD}/dir/a.bin": FILES[pin.path]}
    with pytest.raises(UnavailableError, match="fmmcat sync"):
        upstream.fetch(pin, False)
    assert server.asked == []
    assert upstream.fetch(pin, True) == upstream.fetch(pin, False) == FILES[pin.path]
    assert len(server.asked) == 1


@pytest.mark.parametrize("ranges", [True, False])
def test_dropped_connection_resumes(server, ranges):
    pin = PINS[0]
    server.ranges, server.faults[pin.path] = ranges, ["silence", "drop", "drop"]
    assert upstream.fetch(pin, True) == FILES[pin.path]
    assert "Range" in server.asked[-1][1]


def test_requests_are_paced(server):
    assert upstream.sync(PINS).complete
    assert [x - START for x in server.times] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4], abs=1e-3)


@pytest.mark.parametrize("status", [403, 429])
@pytest.mark.parametrize(
    ("headers", "wait"),
    [
        ({"retry-after": "7"}, 7),
        ({"retry-after": formatdate(START + 20, usegmt=True)}, 20),
        ({"retry-after": "Wed, 21 Oct 2015 07:28:00 GMT"}, 1),
        ({"retry-after": "7", "x-ratelimit-reset": START + 3000}, 7),
        ({"x-ratelimit-reset": START + 90}, 90),
        ({"x-ratelimit-reset": START + 90, "x-ratelimit-remaining": 0}, 90),
        ({"x-ratelimit-reset": START + 3000, "x-ratelimit-remaining": 12}, 60),
        ({"retry-after": "soon", "x-ratelimit-reset": "-1"}, 60),
        ({}, 60),
    ],
)
def test_rate_limit_is_waited_out(server, cli, lock, status, headers, wait):
    server.skew, server.faults[PINS[1].path] = 5000, [(status, headers)]
    code, out, err = cli("sync", "--lock", lock)
    assert (code, out.split(",")[0], server.waits) == (0, "5 fetched", [wait])
    assert f"answers {status}" in err
    assert err.endswith(f"; waiting {wait} s\n")


def test_a_passing_error_is_no_rate_limit(server):
    pin = PINS[0]
    server.faults[pin.path] = [(503, {"x-ratelimit-reset": START + 3000}), (502, {})]
    assert upstream.fetch(pin, True) == FILES[pin.path]
    assert server.waits == list(download.PAUSES[:2])


@pytest.mark.parametrize(
    ("fault", "waits", "minutes"),
    [
        ((403, {}), [60, 120], 4),
        ((429, {"retry-after": "5"}), [5, 5, 5], 1),
        ((429, {"retry-after": "3600"}), [], 60),
        ((403, {"x-ratelimit-reset": START + 1800}), [], 30),
    ],
)
def test_a_lasting_limit_stops_the_sync(server, cli, lock, fault, waits, minutes):
    a, b, *rest = PINS
    server.faults = {pin.path: [fault] * 9 for pin in (b, *rest)}
    status, out, _ = cli("sync", "--lock", lock)
    assert (status, server.waits) == (1, waits)
    assert f"try again in {minutes} min, at 2027-01-1" in out
    assert "4 left for later" in out
    with pytest.raises(UnavailableError, match="try again"):
        upstream.fetch(rest[0], True)
    assert [path for path, _ in server.asked] == [a.path, *[b.path] * (len(waits) + 1)]

    server.now, server.faults = server.now + 60 * minutes, {}
    status, out, _ = cli("sync", "--lock", lock)
    assert (status, out.split(",")[0]) == (0, "4 fetched")


@pytest.mark.parametrize("fault", [(403, {}), (404, {})])
def test_closure_builds_nothing_while_a_file_is_missing(
    server, cli, lock, tmp_path, monkeypatch, fault
):
    monkeypatch.setattr(upstream, "lock_path", lambda: lock)
    server.faults[PINS[4].path] = [fault] * 9
    status, out, err = cli("closure", "--sync", "--max-dim", 2, "--out", tmp_path / "out")
    assert status == 1
    assert "Run `fmmcat closure --sync` again" in out
    assert "no catalog was built" in err
    assert not (tmp_path / "out").exists()


def test_sync_keeps_what_it_had_and_resumes(server, cli, lock, tmp_path):
    a, b, c, d, e = (pin.path for pin in PINS)
    del server.files[b]
    server.faults = {a: ["silence"] * 4, c: [FILES[a]], d: [(451, {})]}
    status, out, err = cli("sync", "--lock", lock)
    assert (status, out.split(",")[0]) == (1, "1 fetched")
    lines = err.splitlines()
    for line, path, cause in zip(
        lines, (a, b, c, d), ("dropped", "404", "hash", "451"), strict=True
    ):
        assert path in line
        assert cause in line
    assert cached(tmp_path) == {FILES[e]}

    server.files, server.asked = dict(FILES), []
    assert cli("sync", "--lock", lock)[0] == 0
    assert [path for path, _ in server.asked] == [a, b, c, d]
    assert cached(tmp_path) == set(FILES.values())


def test_sync_mends_a_damaged_cache(server):
    upstream.sync(PINS)
    upstream.cached_path(PINS[2]).write_bytes(b"torn")
    assert upstream.sync(PINS).fetched == [PINS[2]]
    assert upstream.fetch(PINS[2], False) == FILES[PINS[2].path]


def test_sync_leaves_a_dead_server_alone(server):
    server.faults = {path: ["silence"] * 9 for path in FILES}
    result = upstream.sync(PINS)
    assert (list(result.failed), result.skipped) == (PINS[:3], PINS[3:])


def test_oversized_answer_is_cut_off(server):
    server.faults[PINS[0].path] = [bytes(100_000)]
    with pytest.raises(UnavailableError, match="more than the 80000 bytes"):
        upstream.fetch(PINS[0], True)


def test_offline_sync_asks_nobody(server, cli, lock):
    status, out, _ = cli("sync", "--lock", lock, "--offline")
    assert (status, server.asked) == (1, [])
    assert "5 failed" in out


def scheme_file(lineage, **changes):
    return native.dumps(attrs.evolve(Replayer().scheme(Lineage.parse(lineage)), **changes))


def publish(server, commit, files):
    listing = [{"path": "dir", "type": "tree", "sha": "0"}]
    for path, data in files.items():
        blob = hashlib.sha1(b"blob %d\0" % len(data) + data).hexdigest()
        listing.append({"path": path, "type": "blob", "sha": blob, "size": len(data)})
        server.files[f"raw/own/repo/{commit}/{path}"] = data
    tree = json.dumps({"tree": listing, "truncated": False}).encode()
    server.files[f"api/repos/own/repo/git/trees/{commit}?recursive=1"] = tree
    for ref in (commit, "HEAD"):
        server.files[f"api/repos/own/repo/commits/{ref}"] = commit.encode()


@pytest.fixture
def repin(server, cli, lock, naive_catalog, monkeypatch):
    """A repository that has moved on, and a catalog of naive schemes."""
    monkeypatch.delenv("FMMCAT_MIRROR")
    naive, strassen = scheme_file("naive(shape=[2,2,2])"), scheme_file("strassen()")
    wrong = strassen.replace(b"[1,1]]", b"[1,6]]", 1).replace(b"[[0],[1]]", b"[[1],[1]]", 1)
    assert wrong != strassen
    old = {"same.json": naive, "better.json": naive, "gone.json": naive}
    old |= {"worse.json": strassen, "broken.json": strassen}
    new = {"same.json": naive, "better.json": strassen, "worse.json": naive, "broken.json": wrong}
    new |= {"3x3x3_m23.json": scheme_file("laderman()"), "2x2x2_m6.json": wrong, "dull.json": naive}
    publish(server, OLD, old)
    publish(server, NEW, new | {"README.md": b"words"})
    upstream.write_lock([Pin.of(f"own/repo/{x}", OLD, data) for x, data in old.items()], lock)
    return lambda *more: cli("repin", "--lock", lock, "--catalog", naive_catalog, *more)


def test_repin_takes_what_is_better_and_loses_nothing(repin, lock):
    status, out, _ = repin()
    assert status == 0
    pins = {pin.path.removeprefix("own/repo/"): pin for pin in upstream.read_lock(lock)}
    assert {name: pin.commit for name, pin in pins.items()} == {
        **dict.fromkeys(["same.json", "better.json", "3x3x3_m23.json"], NEW),
        **dict.fromkeys(["gone.json", "worse.json", "broken.json"], OLD),
    }
    assert "4 files added, 3 changed, 1 removed" in out
    assert "| 3x3x3 | 23 | 27 over ZT, 27 over Z, 27 over Q | `3x3x3_m23.json` |" in out
    assert upstream.fetch(pins["better.json"], False) == scheme_file("strassen()")
    assert upstream.sync(pins.values()).complete


def test_check_reports_and_moves_nothing(repin, lock, server, monkeypatch):
    monkeypatch.setenv("GITHUB_TOKEN", "made-up")
    before = lock.read_bytes()
    status, out, _ = repin("--check", "--read", 2)
    assert (status, lock.read_bytes()) == (0, before)
    assert "| 3x3x3 | 23 |" in out
    assert "1 more were not" in out
    assert all(("Authorization" in sent) == path.startswith("api/") for path, sent in server.asked)
    assert "Nothing is new" in repin(f"own/repo@{OLD}")[1]


@pytest.mark.parametrize(
    ("path", "fault"),
    [
        ("api/repos/own/repo/commits/HEAD", (403, {"retry-after": "3600"})),
        (f"api/repos/own/repo/git/trees/{NEW}?recursive=1", b'{"tree": [], "truncated": true}'),
        (f"api/repos/own/repo/git/trees/{NEW}?recursive=1", b"<html>"),
        (f"raw/own/repo/{NEW}/better.json", b"{}"),
    ],
)
def test_failed_repin_leaves_the_lock(repin, lock, server, path, fault):
    before = lock.read_bytes()
    server.faults[path] = [fault]
    status, _, err = repin()
    assert (status, lock.read_bytes()) == (1, before)
    assert err.startswith("fmmcat: own/repo stays as it is")


def test_repin_refusals(repin, server, monkeypatch):
    assert repin("other/repo")[0] == repin("--offline")[0] == 2
    monkeypatch.setenv("FMMCAT_MIRROR", server.url)
    assert "FMMCAT_MIRROR" in repin()[2]
    assert server.asked == []
