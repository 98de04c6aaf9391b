"""The variables of a .mat file: through SciPy up to version 7, and through h5py for 7.3, which is HDF5."""

import io
import math
import struct
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import SourceError
from . import limits

_DEEPEST = 4  # structs and cells within each other
_MATRIX = 14
_COMPRESSED = 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


@dataclass
class Variables:
    """Arrays by their path, such as "data.prices". Texts and cells are arrays of str and float."""

    file: str
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)  # objects such as tables, whose layout is not published
    cells: int = 0
    size: int = 0

    def count(self, shape: tuple[int, ...]) -> None:
        self.cells += math.prod(max(size, 1) for size in shape)
        limits.check_shape(self.cells, 1, self.file)


def read_variables(content: bytes, name: str) -> Variables:
    found = Variables(name)
    if content.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(io.BytesIO(content), "r") as file:
            _add_group(found, "", file, 0)
        return found
    from scipy.io import loadmat

    _check_elements(found, memoryview(content)[128:], "<" if content[126:128] == b"IM" else ">", 0)
    for label, value in loadmat(io.BytesIO(content)).items():
        if not label.startswith("__"):
            _add(found, label, value, 0)
    return found


def _check_elements(found: Variables, data: memoryview, order: str, depth: int) -> None:
    """SciPy trusts the types and sizes that a file declares, and a wrong one can end the process."""
    position = 0
    parts: list[tuple[int, memoryview]] = []
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start = position + 8
        end = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # a small element, within its tag
            size = kind >> 16
            kind &= 0xFFFF
            start = position + 4
            end = position + 8
        if start + size > min(end, len(data)) or kind not in (*_DATA_TYPES, _MATRIX, _COMPRESSED) or depth > 30:
            raise ValueError("an element is cut off or of no known type")
        body = data[start : start + size]
        if kind == _COMPRESSED:
            _check_elements(found, _inflated(found, body), order, 0)
        elif kind == _MATRIX:
            _check_elements(found, body, order, depth + 1)
        parts.append((kind, body))
        position = end
    if depth and parts:
        _check_array(found, parts, order)


def _inflated(found: Variables, body: memoryview) -> memoryview:
    inflater = zlib.decompressobj()
    data = inflater.decompress(body, limits.MOST_BYTES + 1 - found.size)
    found.size += len(data)
    limits.check_size(found.size, found.file, "unzips to")
    if not inflater.eof:
        raise ValueError("a variable is cut off")
    return memoryview(data)


def _check_array(found: Variables, parts: list[tuple[int, memoryview]], order: str) -> None:
    """An array's parts are its flags, shape and name, and then as many as its class calls for."""
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    array_class = flags & 0xFF
    if array_class in (16, 17):  # a function or an object, which has no shape
        return
    shape = tuple(np.frombuffer(parts[1][1], f"{order}i4").tolist())
    found.count(shape)
    rest = [kind for kind, _ in parts[3:]]
    if array_class in (1, 2, 3):  # cells, structs and old objects hold arrays
        whole = rest.count(_MATRIX) >= math.prod(shape) or (array_class != 1 and _MATRIX not in rest)
    else:
        needed = (3 if array_class == 5 else 1) + bool(flags & 0x800)
        whole = len(rest) == needed and set(rest) <= _DATA_TYPES
    if not whole or not 1 <= array_class <= 15 or len(shape) < 2 or min(shape) < 0:
        raise ValueError("an array does not hold what it declares")


def _add(found: Variables, path: str, value: Any, depth: int) -> None:
    if type(value) is not np.ndarray or depth > _DEEPEST:
        is_object = "s0" in (getattr(value.dtype, "names", None) or ())
        found.unread.append(bytes(value["s0"].flat[0]).decode(errors="replace") if is_object else path)
    elif value.dtype.names:
        for position, item in enumerate(value.ravel(), 1):
            for label in value.dtype.names:
                _add(found, f"{path}{f'({position})' * (value.size > 1)}.{label}", item[label], depth + 1)
    elif value.dtype.kind == "U":
        found.arrays[path] = np.array([text.strip() for text in value.ravel()], dtype=object)[:, None]
    elif value.ndim == 2 and value.dtype.kind in "iuf":
        found.arrays[path] = value
    elif value.ndim == 2 and value.dtype.kind == "O":
        found.arrays[path] = np.array([_scalar(cell) for cell in value.ravel()], dtype=object).reshape(value.shape)
    else:
        found.unread.append(path)


def _scalar(cell: Any) -> str | float:
    """What a cell holds, if that is one text or one number."""
    if not isinstance(cell, np.ndarray) or cell.size != 1 or cell.dtype.kind not in "UiufO":
        return ""
    item = cell.item()
    if isinstance(item, str):
        return item
    return float(item) if isinstance(item, int | float) else _scalar(item)


def _add_group(found: Variables, prefix: str, group: Any, depth: int) -> None:
    import h5py

    for label in (label for label in group if not label.startswith("#")):
        if not isinstance(group.get(label, getlink=True), h5py.HardLink):
            raise SourceError(f"{found.file} links to data elsewhere ({label}), which are not followed. Save it again.")
        node = group[label]
        found.count(())
        if isinstance(node, h5py.Group) and _class(node) == "struct" and depth < _DEEPEST:
            _add_group(found, f"{prefix}{label}.", node, depth + 1)
        elif (array := _dataset(found, node, 0)) is not None:
            found.arrays[prefix + label] = array
        else:
            found.unread.append(prefix + label)


def _class(node: Any) -> str:
    value = node.attrs.get("MATLAB_class", b"")
    return value.decode() if isinstance(value, bytes) else str(value)


def _dataset(found: Variables, node: Any, depth: int) -> np.ndarray | None:
    """HDF5 holds MATLAB's arrays transposed, its texts as UTF-16 and its cells as references."""
    kind = _class(node)
    if kind not in (*_NUMERIC, "char", "cell") or getattr(node, "ndim", 0) != 2 or depth > 1:
        return None
    if node.external or node.is_virtual:
        raise SourceError(f"{found.file} keeps data in other files, which are not followed. Save it again.")
    found.count(node.shape)
    if node.dtype.kind not in ("O" if kind == "cell" else "iuf"):
        return None
    values = np.asarray(node[()]).T
    if kind == "char":
        return np.array([[row.astype("<u2").tobytes().decode("utf-16-le").strip()] for row in values], dtype=object)
    if kind == "cell":
        cells = [_scalar(_dataset(found, node.file[reference], depth + 1)) for reference in values.ravel()]
        return np.array(cells, dtype=object).reshape(values.shape)
    return values
