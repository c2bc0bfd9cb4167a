"""Compiled kernels, kept on disk under a hash of their source.

numba's own cache watches one file, so it misses an edit to a helper or a constant in another. It
has no checksums either, and fails where it cannot write.
"""

import contextlib
import functools
import inspect
import multiprocessing
import os
import pickle
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fmmcat._support.files import write_atomic
from fmmcat._support.fingerprints import fingerprint
from fmmcat._support.ids import seal, short_hash, unseal
from fmmcat._support.locations import cache_dir
from fmmcat._support.progress import note
from fmmcat.errors import InputError


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, with a disk cache that notices an edit to any module that the kernel uses."""
    if function is None:
        return functools.partial(jit, **options)
    import numba

    compiled = numba.njit(**{"no_cfunc_wrapper": True, **options})(function)
    if isinstance(compiled, numba.core.dispatcher.Dispatcher):  # Unless NUMBA_DISABLE_JIT is set.
        # numba would compile a helper again for each constant that it is called with.
        template = compiled.get_call_template
        compiled.get_call_template = lambda arguments, keywords: template(
            tuple(map(numba.types.unliteral, arguments)), keywords
        )
    if (source := fingerprint(function)) and not function.__closure__:
        compiled._cache = _Cache(function, source, numba.__version__)
    return compiled


@functools.cache
def _explain_the_wait() -> None:
    """Once, and only to a person: a worker process or a log has other signs of life."""
    if multiprocessing.parent_process() is None and sys.stderr.isatty():
        note("Compiling kernels. They are kept, so only this run waits.")


class _Cache:
    """The machine code of one function, a file to each signature. numba calls its methods."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], source: str, compiler: str) -> None:
        self._function, self._source, self._compiler = function, source, compiler

    def _places(self, signature: Any, codegen: Any) -> list[Path]:
        """Beside the source as Python's bytecode is, or else in the user's cache."""
        function, chosen = self._function, os.environ.get("NUMBA_CACHE_DIR")
        beside = Path(inspect.getfile(function)).with_name("__pycache__")
        build = self._compiler, sys.version, codegen.magic_tuple()
        key = short_hash(repr((function.__code__.co_firstlineno, signature, build)).encode())
        return [
            root / f"{function.__module__}-{self._source}" / f"{function.__name__}-{key}"
            for root in ([Path(chosen)] if chosen else [beside, cache_dir() / "kernels"])
        ]

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        for path in self._places(signature, context.codegen()):
            with contextlib.suppress(OSError):
                if data := unseal(path.read_bytes(), path.name + self._source):
                    return CompileResult._rebuild(context, *pickle.loads(data))
        _explain_the_wait()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if result.lifted or result.library.has_dynamic_globals:  # These hold addresses.
            return
        for path in self._places(signature, result.codegen):
            with contextlib.suppress(OSError, InputError):
                for old in path.parents[1].glob(f"{self._function.__module__}-*"):
                    if old != path.parent:
                        shutil.rmtree(old, ignore_errors=True)
                path.parent.mkdir(parents=True, exist_ok=True)
                write_atomic(path, seal(dumps(result._reduce()), path.name + self._source))
                return

    def flush(self) -> None:
        """Nothing is held in memory."""
