"""Writes a new plugin package from the template."""

import keyword
import re
import sys
import unicodedata
from importlib import metadata, resources
from pathlib import Path

from fmmcat import InputError
from fmmcat._support.files import write_all
from fmmcat.model.lineage import ATOM, UPSTREAM
from fmmcat.registry import installed

_LONGEST_NAME = 40


def plugin_name(folder: Path) -> str:
    """The folder's name, as far as a plugin and a distribution may both be called so."""
    plain = unicodedata.normalize("NFKD", folder.resolve().name).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", plain).strip("-_")
    if not 0 < len(name) <= _LONGEST_NAME:
        raise InputError(
            f"{folder}: the plugin is named after the folder, whose name needs from 1 to "
            f"{_LONGEST_NAME} ASCII letters or digits"
        )
    name = f"plugin-{name}" if name[0].isdigit() else name
    taken = [x.name for x in installed().registered(["constructor", "operator"])]
    if name in (ATOM, UPSTREAM, *taken):
        raise InputError(f"{folder}: an operator is called {name!r} already; choose another folder")
    if any(metadata.distributions(name=name)):
        raise InputError(
            f"{folder}: installing it would replace the package {name!r}; choose another folder"
        )
    return name


def module_name(name: str) -> str:
    module = name.lower().replace("-", "_")
    taken = {*sys.stdlib_module_names, *metadata.packages_distributions(), "test", "tests"}
    taken |= {loaded.partition(".")[0] for loaded in sys.modules} | {"fmmcat_plugins"}
    return f"{module}_plugin" if module in taken or keyword.iskeyword(module) else module


def write_plugin(folder: Path) -> tuple[str, list[Path]]:
    """Write the package, and return the plugin's name and the files."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    # A repository or an environment, such as .git or .venv, may be there already.
    if folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder}: the folder is not empty")
    name = plugin_name(folder)
    module = module_name(name)
    title = "".join(word.capitalize() for word in re.split("[-_]", name))
    source = _template("halves.py")
    if keyword.iskeyword(title) or re.search(rf"import .*\b{title}\b", source):
        title += "Plugin"
    words = {"my-operator": name, "my_module": module, "MyOperator": title}
    texts = {
        "pyproject.toml": _template("pyproject.toml.txt"),
        "README.md": _template("README.md.txt"),
        f"src/{module}/__init__.py": source,
        f"tests/test_{module}.py": _template("test.py.txt"),
    }
    files = {
        folder / path: re.sub("|".join(words), lambda match: words[match[0]], text).encode()
        for path, text in texts.items()
    }
    for path in files:
        path.parent.mkdir(parents=True, exist_ok=True)
    write_all(files)
    return name, list(files)


def _template(name: str) -> str:
    return resources.files("fmmcat_harness.template").joinpath(name).read_text("utf-8")
