"""Arrays as short text for the page. scripts/data.js unpacks them."""

import base64
import json
import zlib
from collections.abc import Sequence

import numpy as np

from dwd._base.arrays import Floats

#: The array's "type", and its compressed "bytes" in base 64.
Packed = dict[str, str]


def _compressed(raw: bytes, strategy: int) -> str:
    compressor = zlib.compressobj(level=1, strategy=strategy)
    return base64.b64encode(compressor.compress(raw) + compressor.flush()).decode()


def pack(values: Floats) -> Packed:
    """The first bytes of all numbers come first, then the second, and so on, as like bytes compress well."""
    flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).ravel()
    planes = flat.view(np.uint8).reshape(-1, flat.itemsize).T
    # Such bytes repeat only in runs, and a search for other repeats would take most of the time.
    return {"type": flat.dtype.name, "bytes": _compressed(planes.tobytes(), zlib.Z_RLE)}


def pack_texts(texts: Sequence[str]) -> Packed:
    return {"type": "text", "bytes": _compressed(json.dumps(list(texts)).encode(), zlib.Z_DEFAULT_STRATEGY)}


def rounded(values: Floats, tolerance: Floats | float) -> Floats:
    """To a power of two below the `tolerance`, so that the remaining bits are zeros, which cost nothing to pack."""
    step = np.ldexp(0.5, np.frexp(tolerance)[1])
    is_usable = np.isfinite(tolerance) & (np.asarray(tolerance) > 0)
    return np.where(is_usable, np.rint(values / step) * step, values)
