"""The size of the site and of its first page, and the CPU time to build it."""

import argparse
import json
import re
import time

from fmmcat.cli import options
from fmmcat.views.site import build
from fmmcat.views.site.pictures import Pictures


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    options.add_catalog(parser)
    start = time.process_time()
    catalog = options.open_catalog(parser.parse_args(argv))
    pictures = Pictures(catalog, network=False)
    files = build.files(catalog, pictures)
    seconds = time.process_time() - start
    linked = re.findall(r'"((?:static|data)/[^"?]+)', files["index.html"].decode())
    frame = sum(len(files[name]) for name in {"index.html", *linked})
    index = json.loads(files["data/index.js"].partition(b"(")[2].rpartition(b")")[0])
    print(f"CPU time: {seconds:.0f} s")
    print(f"whole site: {sum(map(len, files.values())) / 1e6:.1f} MB in {len(files)} files")
    print(f"pictures: {len(pictures.drawn)}, and {len(pictures.missing)} left out")
    for table in index["tables"]:
        size = frame + len(files[f"data/{table['ranks']}.js"])
        name = table["field"] + " commutative" * table["commutative"]
        print(f"first page, {name}: {size / 1e3:.0f} kB")
