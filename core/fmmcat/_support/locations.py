"""Where the packaged data and the cache are, and what the environment asks for."""

import os
from pathlib import Path


def _packaged(name: str) -> Path:
    here = Path(__file__).resolve().parents[1]
    # A wheel has the folder inside the package; an editable install leaves it in the checkout.
    return here / name if (here / name).is_dir() else here.parent.parent / name


def schemes_dir() -> Path:
    return _packaged("schemes")


def docs_dir() -> Path:
    return _packaged("docs")


def cache_dir() -> Path:
    chosen = os.environ.get("FMMCAT_CACHE")
    if chosen:
        return Path(chosen).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("fmmcat")


def offline_by_default() -> bool:
    return os.environ.get("FMMCAT_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")
