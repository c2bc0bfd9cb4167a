"""numpy's .npy and .npz files, read with their sizes checked and without free unpickling."""

import io
import lzma
import math
import pickle
import pickletools
import re
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy

from fmmcat.errors import InputError
from fmmcat.model.factor import Array
from fmmcat.parsing.limits import MAX_ARCHIVE_BYTES, MAX_BYTES, MAX_ITEMS, MAX_VALUES, within
from fmmcat.parsing.text import at, quoted

NPY, ZIP = b"\x93NUMPY", b"PK\x03\x04"
_MAX_MEMBERS = 10_000
_ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError),
    *(NotImplementedError, RuntimeError, ValueError, OverflowError),
)


class _Pickled:
    """What a pickle says of an array or a dtype. numpy is given none of it unchecked."""

    state: Any = None
    arguments: tuple[Any, ...] = ()

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _ArrayUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module.replace("._core.", ".core."), name) not in (
            ("numpy.core.multiarray", "_reconstruct"),
            ("numpy", "ndarray"),
            ("numpy", "dtype"),
        ):
            raise InputError(f"the pickle asks for {quoted(f'{module}.{name}')}, not an array")
        # A class of its own, since a pickle can set attributes on what it is given.
        return type("Pickled", (_Pickled,), {})


def _built(pickled: Any, outer: bool = True) -> Array:
    if not isinstance(pickled, _Pickled):
        raise InputError("the pickle holds something other than numpy arrays")
    _, shape, kind, fortran, content = pickled.state
    code, order = kind.arguments[0], kind.state[1]
    if code in ("O4", "O8") and outer:
        array = np.empty(within(len(content), 3, "pickled arrays"), object)
        for index, item in enumerate(content):
            array[index] = _built(item, outer=False)
        return array
    if not re.fullmatch(r"[<>|=][biufc][0-9]{1,2}", order + code):
        raise InputError("the pickle holds something other than arrays of numbers")
    return np.frombuffer(content, order + code).reshape(shape, order="F" if fortran else "C")


def _unpickle(data: bytes) -> Array:
    try:
        # The unpickler allocates whatever a length or a memo index asks for, so look first.
        for count, (code, argument, _) in enumerate(pickletools.genops(data)):
            within(count, _MAX_MEMBERS, "steps in the pickle")
            if code.name.endswith("PUT"):
                within(int(argument or 0), _MAX_MEMBERS, "objects in the pickle")
            if code.name.startswith("EXT") or code.name in ("DICT", "EMPTY_DICT", "EMPTY_SET"):
                raise InputError("the pickle holds something other than numpy arrays")
        return _built(_ArrayUnpickler(io.BytesIO(data)).load())
    except InputError:
        raise
    except Exception as error:  # A damaged pickle may raise nearly anything.
        raise InputError(f"the pickle is damaged or truncated: {quoted(error)}") from None


def read_npy(data: bytes) -> list[Array]:
    """The arrays of an .npy file: one, or three that were saved one after another."""
    stream = io.BytesIO(data)
    found = [_array(data, stream)]
    while data.startswith(NPY, stream.tell()):
        found.append(_array(data, stream))
        within(len(found), 3, "arrays")
    return found


def _array(data: bytes, stream: io.BytesIO) -> Array:
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(stream) == (1, 0)
            header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran, dtype = header(stream)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError, RecursionError, MemoryError):
        raise InputError("byte 0: the .npy header is damaged or truncated") from None
    if dtype.hasobject:
        return _unpickle(data[stream.tell() :])
    if dtype.kind not in "biufcUS" or dtype.itemsize == 0 or min(shape, default=0) < 0:
        raise InputError(f"an array of {quoted(dtype)} and shape {quoted(shape)} holds no numbers")
    count = math.prod(shape)
    if count * dtype.itemsize > len(data) - stream.tell():
        raise InputError(f"byte {len(data)}: the data of an array {quoted(shape)} is truncated")
    if count == 0:
        within(max(shape), MAX_ITEMS, "empty rows")
    try:
        array = np.frombuffer(data, dtype, count, stream.tell())
        stream.seek(array.nbytes, io.SEEK_CUR)
        return array.reshape(shape, order="F" if fortran else "C")
    except (ValueError, TypeError):
        raise InputError(f"no array has the shape {quoted(shape)}") from None


def strings(array: Array) -> list[str]:
    """The items of an array of text."""
    if array.dtype.kind not in "US":
        raise InputError(f"expected text, not {array.dtype}")
    # numpy itself would not check that the code points exist.
    order = "be" if array.dtype.str[0] == ">" else "le"
    codec = f"utf-32-{order}" if array.dtype.kind == "U" else "utf-8"
    data, size = array.tobytes(), array.itemsize
    within(array.size, MAX_VALUES, "strings")
    return [
        data[k : k + size].decode(codec, "replace").rstrip("\0") for k in range(0, len(data), size)
    ]


class Archive(Mapping[str, Array]):
    """The arrays of an .npz file, by their names in lower case. Each is read when asked for."""

    def __init__(self, data: bytes) -> None:
        within(data.count(b"PK\x01\x02"), _MAX_MEMBERS, "arrays")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _ZIP_ERRORS:
            raise InputError(f"byte {len(data)}: the archive is damaged or truncated") from None
        self._members = {
            member.filename.lower().removesuffix(".npy"): member
            for member in self._zip.infolist()
            if member.filename.lower().endswith(".npy") and "__MACOSX/" not in member.filename
        }
        sizes = [member.file_size for member in self._members.values()]
        if max(sizes, default=0) > MAX_BYTES or sum(sizes) > MAX_ARCHIVE_BYTES:
            raise InputError(
                f"the archive unpacks past the limit of {MAX_BYTES >> 20} MiB for an array, "
                f"or {MAX_ARCHIVE_BYTES >> 20} MiB in all"
            )

    def __getitem__(self, name: str) -> Array:
        if name not in self._members:
            raise InputError(f"the array {name!r} is missing")
        member = self._members[name]
        with at(f"array {quoted(name)}"):
            # zipfile unpacks the other methods without a bound.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("it is compressed by a method that numpy does not write")
            try:
                with self._zip.open(member) as file:
                    data = file.read(member.file_size)
            except _ZIP_ERRORS as error:
                raise InputError(f"it is damaged: {quoted(error)}") from None
            return _array(data, io.BytesIO(data))

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)


def write_npz(arrays: Mapping[str, Array]) -> bytes:
    """As `numpy.savez_compressed`, but the same arrays always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            member.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(member, "w") as file:
                npy.write_array(file, array, allow_pickle=False)
    return buffer.getvalue()
