"""One adapter for each library, which says what is inside its containers.

An adapter is chosen by the module that defines the container's class, so no library is imported.
It removes one layer: what is inside may be a container of any library again.
"""

import functools
import sys
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import clocks
from .units import Measure


class Contents(NamedTuple):
    inside: Any
    mask: Any = None
    measure: Measure | None = None
    codes: NDArray[np.integer[Any]] | None = None
    """If given, entry i is `inside[codes[i]]`, or missing if that code is -1."""
    is_ordered: bool = False
    """Whether the entries inside are categories in an order of their own."""
    is_table: bool = False
    """Whether the entries inside are columns."""


def contents_of(name: str, value: Any) -> Contents | None:
    """Return None for NumPy's arrays, for scalars, and for what no adapter knows."""
    adapter = _ADAPTERS.get(library_of(value.__class__))
    return adapter(name, value) if adapter else None


@functools.lru_cache
def library_of(kind: Any) -> str:
    modules = (str(base.__module__).partition(".")[0] for base in kind.__mro__)
    return next((module for module in modules if module in _ADAPTERS), "")


def dimensions(value: Any) -> tuple[Hashable, ...]:
    """Return the names of the axes, or none."""
    attribute = {"xarray": "dims", "netCDF4": "dimensions"}.get(library_of(value.__class__))
    return tuple(getattr(value, attribute, ())) if attribute else ()


def _xarray(name: str, value: Any) -> Contents | None:
    if hasattr(type(value), "data_vars"):
        raise TypeError(f'{name} is a Dataset; pass one of its variables, as in ds["name"]')
    # Some releases hand out pandas' arrays in a wrapper.
    inside = getattr(value, "data" if hasattr(type(value), "dims") else "array", None)
    return None if inside is None else Contents(inside)


def _pint(name: str, value: Any) -> Contents | None:
    return Contents(value.magnitude, None, Measure(value)) if hasattr(value, "m_as") else None


def _astropy(name: str, value: Any) -> Contents | None:
    kind = type(value)
    if hasattr(kind, "jd1"):
        return Contents(clocks.days(value), value.mask, clocks.Clock.of_time(value))
    if hasattr(kind, "colnames"):
        return Contents([value[column] for column in value.colnames], is_table=True)
    if hasattr(kind, "unmasked"):
        return Contents(value.unmasked, value.mask)
    if not hasattr(kind, "unit"):
        return None
    measure = None if value.unit is None else Measure(value)
    if hasattr(kind, "uncertainty"):
        return Contents(value.data, value.mask, measure)
    return Contents(value.value, None, measure) if hasattr(kind, "value") else None


def _pandas(name: str, value: Any) -> Contents | None:
    """NumPy would get periods and zoned dates as objects, and integers beside gaps as floats."""
    if hasattr(type(value), "levels"):
        return Contents(list(map(value.get_level_values, range(value.nlevels))), is_table=True)
    if hasattr(type(value), "columns"):
        dtypes = set(value.dtypes)
        is_array = len(dtypes) < 2 and all(isinstance(dtype, np.dtype) for dtype in dtypes)
        columns = value.to_numpy().T if is_array else [column for _, column in value.items()]
        return Contents(columns, is_table=True)
    dtype = getattr(value, "dtype", None)
    if dtype is None or isinstance(dtype, np.dtype):
        return None if dtype is None else Contents(np.asarray(value))
    array = getattr(value, "array", value)
    if hasattr(dtype, "pyarrow_dtype"):
        return Contents(array.__arrow_array__())
    if hasattr(dtype, "categories"):
        return Contents(array.categories, codes=array.codes)
    if type(dtype).__name__ == "PeriodDtype":
        return Contents(array.start_time)
    if getattr(dtype, "tz", None) is not None:
        return Contents(np.asarray(array, dtype.base))
    gaps, plain = np.asarray(array.isna()), getattr(dtype, "numpy_dtype", None)
    if gaps.any():
        return Contents(np.asarray(array[~gaps], plain), codes=_codes(gaps))
    return Contents(np.asarray(array, plain))


def _polars(name: str, value: Any) -> Contents:
    pl = sys.modules["polars"]
    if isinstance(value, pl.DataFrame):
        return Contents(value.get_columns(), is_table=True)
    if not isinstance(value, pl.Series):
        kind = type(value).__name__
        raise TypeError(f"{name} is a {kind}; pass a Series or a DataFrame, as from collect()")
    dtype = value.dtype
    if dtype in (pl.String, pl.Categorical):
        text = value.cast(pl.String)
        value = text.cast(pl.Enum(text.drop_nulls().unique()))
    if value.dtype == pl.Enum:
        codes = value.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        return Contents(value.dtype.categories.to_numpy(), codes=codes, is_ordered=dtype == pl.Enum)
    if dtype == pl.Struct:
        return Contents(value.struct.unnest())
    if value.null_count():
        return Contents(value.drop_nulls(), codes=_codes(value.is_null().to_numpy()))
    is_unlike_numpy = dtype.is_nested() or dtype.is_decimal() or "Int128" in str(dtype)
    return Contents(value.to_list() if is_unlike_numpy else value.to_numpy())


def _arrow(name: str, value: Any) -> Contents | None:
    pa = sys.modules["pyarrow"]
    if isinstance(value, pa.Table | pa.RecordBatch):
        return Contents(value.columns, is_table=True)
    if isinstance(value, pa.Scalar):
        return Contents(pa.repeat(value, 1), codes=np.array(0))
    if not isinstance(value, pa.Array | pa.ChunkedArray):
        return None
    if isinstance(value.type, pa.BaseExtensionType):
        raise TypeError(f"{name} has the type {value.type}; convert it, as with to_pandas()")
    if pa.types.is_dictionary(value.type) and not value.type.ordered:
        # Each chunk may have a dictionary of its own, and a null may be in it.
        value = value.cast(value.type.value_type)
    text = pa.string(), pa.large_string()
    if value.type in text:
        value = value.dictionary_encode()
    if pa.types.is_dictionary(value.type):
        value = value.combine_chunks() if isinstance(value, pa.ChunkedArray) else value
        codes = np.asarray(value.indices.cast(pa.int64()).fill_null(-1))
        labels = value.dictionary
        labels = labels.to_numpy(zero_copy_only=False) if labels.type in text else labels
        return Contents(labels, codes=codes, is_ordered=value.type.ordered)
    if value.null_count and (pa.types.is_primitive(value.type) or pa.types.is_nested(value.type)):
        return Contents(value.drop_null(), codes=_codes(np.asarray(value.is_null())))
    return Contents(np.asarray(value) if pa.types.is_primitive(value.type) else value.to_pylist())


def _on_file(name: str, value: Any) -> Contents:
    if not hasattr(type(value), "shape"):
        raise TypeError(f'{name} is a {type(value).__name__}; pass an array in it, as in f["name"]')
    return Contents(value[...])


def _codes(gaps: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the codes that put the entries that are present back among the gaps."""
    return np.where(gaps, -1, np.cumsum(~gaps) - 1)


FILE_LIBRARIES = ("h5py", "netCDF4", "zarr")
_ADAPTERS: dict[str, Callable[[str, Any], Contents | None]] = {
    "astropy": _astropy,
    "pandas": _pandas,
    "pint": _pint,
    "polars": _polars,
    "pyarrow": _arrow,
    "xarray": _xarray,
    **dict.fromkeys(FILE_LIBRARIES, _on_file),
}
