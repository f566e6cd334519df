"""Arrays of h5py, netCDF4 and zarr, which stay in their files until a part is asked for."""

import math
from typing import Any

import numpy as np

from .adapters import FILE_LIBRARIES, library_of

# An array with no more entries is loaded at once.
SMALL_ENTRIES = 2**19


class FileArray:
    """A view with the rows along the first axis. Slices of it are NumPy arrays."""

    def __init__(self, source: Any, row_axis: int = 0) -> None:
        self.source, self.row_axis = source, row_axis
        shape = source.shape
        self.shape = (shape[row_axis], *shape[:row_axis], *shape[row_axis + 1 :])
        self.ndim = len(shape)
        # A netCDF variable that is packed has another type in its file.
        self.corner = np.asarray(self[(slice(1),) * self.ndim])
        self.dtype = self.corner.dtype

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, index: slice | tuple[slice, ...]) -> Any:
        rows, *others = index if isinstance(index, tuple) else (index,)
        others += [slice(None)] * (self.ndim - 1 - len(others))
        others.insert(self.row_axis, rows)
        part = np.moveaxis(self.source[tuple(others)], self.row_axis, 0)
        return part if np.ma.is_masked(part) else np.asarray(part)


def is_large_file(value: Any) -> bool:
    is_on_file = library_of(value.__class__) in FILE_LIBRARIES
    return is_on_file and math.prod(getattr(value, "shape", None) or ()) > SMALL_ENTRIES


def loaded(value: Any) -> Any:
    return value[:] if isinstance(value, FileArray) else value
