"""Check the structure of a MAT file, because SciPy's reader can crash on a damaged one."""

import math
import struct
import zlib

from parsers.errors import InputError

_NUMERIC = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION = 1, 2, 3, 5, 16
_COMPLEX = 0x800
_HEADER, _DEEPEST = 128, 30


def check_container(data: bytes, size_limit: int) -> None:
    order = "<" if data[126:128] == b"IM" else ">"
    try:
        for kind, content in _elements(memoryview(data)[_HEADER:], order):
            if kind == _COMPRESSED:
                inflated = zlib.decompressobj().decompress(content, size_limit)
                size_limit = max(size_limit - len(inflated), 1)
                [(kind, content)] = _elements(memoryview(inflated), order)
            _check_matrix(kind, content, order, 0)
    except (ValueError, IndexError, struct.error, zlib.error):
        raise InputError("The MAT file is damaged or cut short. Save it again.") from None


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    elements, position = [], 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # up to four bytes share the tag's eight
            kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        else:
            start = position + 8
            end = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(data)):
            raise ValueError
        elements.append((kind, data[start : start + size]))
        position = end
    return elements


def _check_matrix(kind: int, content: memoryview, order: str, depth: int) -> None:
    if kind != _MATRIX or depth > _DEEPEST:
        raise ValueError
    if not content:
        return
    parts = _elements(content, order)
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    category = flags & 0xFF
    if category >= _FUNCTION:  # function handles and opaque objects, which SciPy only skips
        return
    shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    count, body = math.prod(shape), parts[3:]
    leading = {_CELL: 0, _STRUCT: 2, _OBJECT: 3}.get(category)
    if leading is None:
        expected = (3 if category == _SPARSE else 1) + bool(flags & _COMPLEX)
        if len(body) != expected or any(part[0] not in _NUMERIC for part in body):
            raise ValueError
    else:
        for part in body[leading:]:
            _check_matrix(*part, order, depth + 1)
    if not category or min(shape) < 0 or (category != _SPARSE and count > len(content)):
        raise ValueError
