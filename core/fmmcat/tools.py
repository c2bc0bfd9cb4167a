"""What plugins may use of fmmcat's plumbing: caches, compiled kernels, threads and files."""

from fmmcat._support.cache import remember, remember_json
from fmmcat._support.files import write_atomic
from fmmcat._support.kernels import jit
from fmmcat._support.locations import schemes_dir
from fmmcat._support.parallel import in_threads
from fmmcat._support.progress import progress

__all__ = [
    "in_threads",
    "jit",
    "progress",
    "remember",
    "remember_json",
    "schemes_dir",
    "write_atomic",
]
