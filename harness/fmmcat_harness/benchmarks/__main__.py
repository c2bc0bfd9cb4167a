"""`python -m fmmcat_harness.benchmarks [NAME [ARGUMENT...]]`: one benchmark, or all."""

import pkgutil
import sys
from importlib import import_module

from fmmcat import FmmcatError
from fmmcat_harness import benchmarks


def main(argv: list[str]) -> int:
    names = [x.name for x in pkgutil.iter_modules(benchmarks.__path__) if x.name[0] != "_"]
    if argv and argv[0] not in names:
        print(f"no benchmark is called {argv[0]!r}; there are {', '.join(names)}", file=sys.stderr)
        return 2
    try:
        for name in argv[:1] or names:
            print(f"\n== {name}", flush=True)
            import_module(f"{benchmarks.__name__}.{name}").main(argv[1:])
    except FmmcatError as error:
        print(error, file=sys.stderr)
        return error.status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
