"""`fmmcat repin`."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from fmmcat.catalog.repin import Move, plan
from fmmcat.cli import options
from fmmcat.errors import InputError, UnavailableError
from fmmcat.model.shapes import format_shape
from fmmcat.plugin.command import Command
from fmmcat.sources import upstream

#: How many new files of a repository `--check` reads, and how many of a list are shown.
CHECKED, LISTED = 100, 30


def _targets(asked: Sequence[str], pinned: Sequence[str]) -> dict[str, str]:
    spelt = {name.lower(): name for name in pinned}
    targets = {}
    for item in asked or pinned:
        name, _, ref = item.partition("@")
        if name.lower() not in spelt:
            raise InputError(f"{name} is not pinned; the lock has {', '.join(pinned)}")
        targets[spelt[name.lower()]] = ref or "HEAD"
    return targets


def _code(path: str) -> str:
    """A path within its repository. It is a stranger's text, and must stay text."""
    inner = path.split("/", 2)[2]
    return "`" + "".join(c if c.isprintable() and c not in "`|" else "?" for c in inner) + "`"


def _listed(title: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        yield from ("", title, "")
        yield from (f"- {line}" for line in lines[:LISTED])
        if len(lines) > LISTED:
            yield f"- and {len(lines) - LISTED} more"


def _report(move: Move) -> Iterator[str]:
    yield from (f"## {move.repository}", "")
    if move.before == move.after:
        yield f"Nothing is new: it is pinned at {move.after[:10]}."
        return
    yield (
        f"From {move.before[:10]} to {move.after[:10]}: {len(move.added)} files added, "
        f"{len(move.changed)} changed, {len(move.removed)} removed. "
        f"{move.judged} unpinned files were judged"
        + (f"; {move.unread} more were not (see `--read`)." if move.unread else ".")
    )
    if move.gains:
        yield from ("", "| Shape | Rank | Held | File |", "|---|---|---|---|")
        for gain in sorted(move.gains, key=lambda x: (sorted(x.shape), x.rank)):
            shape = format_shape(gain.shape) + " commutative" * gain.commutative
            held = ", ".join(f"{rank} over {field}" for field, rank in gain.held.items())
            yield f"| {shape} | {gain.rank} | {held} | {_code(gain.path)} |"
    else:
        yield "No scheme that was judged is below a held rank."
    yield from _listed("Pinned files with new content:", list(map(_code, move.updated)))
    stayed = [f"{_code(path)}: {why}" for path, why in move.stayed.items()]
    yield from _listed("Pinned files that stay at their old commit:", stayed)
    yield from _listed("Added:", list(map(_code, move.added)))


class RepinCommand(Command):
    """Move the upstream pins to newer commits, and report in Markdown what that changes."""

    name, audience = "repin", "maintainers"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        add(
            "repositories",
            nargs="*",
            metavar="OWNER/REPO[@REF]",
            help="a pinned repository, and a commit, branch or tag (default: all, to their newest)",
        )
        add("--check", action="store_true", help="only report what is new; leave the lock as it is")
        add(
            "--read",
            type=options.integer(0),
            metavar="N",
            help=f"judge at most N new files of each (default: all; {CHECKED} with --check)",
        )
        add("--lock", type=Path, metavar="FILE", help="a lock to move in place of the packaged one")
        options.add_catalog(parser)

    def run(self, args: argparse.Namespace) -> int:
        if args.offline:
            raise InputError(
                "repin asks the repositories, which --offline and FMMCAT_OFFLINE forbid"
            )
        if upstream.mirror() is not None:
            raise InputError(
                "repin asks the repositories, and FMMCAT_MIRROR allows only the mirror; "
                "unset it, or pin the mirror's files with `fmmcat pin`"
            )
        lock = args.lock or upstream.lock_path()
        old = upstream.read_lock(lock)
        if not old:
            raise InputError(f"{lock}: nothing is pinned")
        targets = _targets(args.repositories, sorted({pin.repository for pin in old}))
        catalog = options.open_catalog(args)
        most = CHECKED if args.check and args.read is None else args.read
        pins, status = {pin.path: pin for pin in old}, 0
        for repository, ref in targets.items():
            try:
                move = plan(
                    [pin for pin in old if pin.repository == repository], ref, catalog, most
                )
            except UnavailableError as error:
                print(f"fmmcat: {repository} stays as it is: {error}", file=sys.stderr)
                status = 1
                continue
            pins |= move.pins
            print(*_report(move), "", sep="\n", flush=True)
        if set(pins.values()) == set(old):
            print("No pin moves.")
        elif args.check:
            print("`fmmcat repin` moves the pins.")
        else:
            upstream.write_lock(pins.values(), lock)
            print(
                f"Wrote {lock}. Catalogs keep their own pins until they are rebuilt: "
                "`fmmcat closure --sync --out DIR` shows how every table changes."
            )
        return status
