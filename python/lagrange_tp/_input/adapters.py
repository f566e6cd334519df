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
    width: int | None = None
    """If given, each run of so many entries inside is one row."""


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
    found = getattr(value, attribute, ()) if attribute else ()
    # A Dataset has a mapping, and is refused where it is read.
    return found if isinstance(found, tuple) else ()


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
        return _polars_text(value)
    if dtype == pl.Enum:
        codes = value.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        return Contents(dtype.categories.to_numpy(), codes=codes, is_ordered=True)
    if dtype == pl.Struct:
        return Contents(value.struct.unnest())
    if value.null_count():
        return Contents(value.drop_nulls(), codes=_codes(value.is_null().to_numpy()))
    rows = value.arr if dtype == pl.Array else value.list if dtype == pl.List else None
    if rows and (width := _common(rows.len().to_numpy())):
        return Contents(rows.explode(), width=width)
    is_unlike_numpy = dtype.is_nested() or dtype.is_decimal() or "Int128" in str(dtype)
    return Contents(value.to_list() if is_unlike_numpy else value.to_numpy())


def _polars_text(column: Any) -> Contents:
    """Find the distinct entries in a table of slots, several times as fast as `unique` does."""
    if is_hashed := column.dtype == sys.modules["polars"].String:
        slots = (column.hash().to_numpy() >> 63 - len(column).bit_length()).view(np.int64)
    else:
        slots = column.to_physical().cast(int).fill_null(-1).to_numpy()
    # The last slot is that of a null category.
    table = np.full(slots.max(initial=0) + 2, -1, np.min_scalar_type(-len(slots) - 1))
    table[slots] = np.arange(len(slots), dtype=table.dtype)
    entries = column.gather(table[taken := np.flatnonzero(table >= 0)]).cast(str)
    table[taken] = np.arange(len(taken))
    codes = table[slots]
    if is_hashed:
        # A row whose slot another label has taken gets an entry of its own.
        strays = entries.gather(codes).ne_missing(column).arg_true().to_numpy()
        codes[strays] = len(entries) + np.arange(len(strays))
        entries = entries.append(column.gather(strays))
    ranks = entries.rank("dense").cast(int).fill_null(0).to_numpy() - 1
    labels = entries.drop_nulls().unique().sort().to_numpy()
    return Contents(labels, codes=ranks[codes], is_ordered=True)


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
    is_coded = pa.types.is_dictionary(value.type)
    if is_coded and any(own.dictionary.null_count for own in getattr(value, "chunks", ())):
        # Arrow cannot join dictionaries that hold a null.
        value = value if value.type.ordered else value.cast(value.type.value_type)
    value = value.dictionary_encode() if str(value.type) in _ARROW_TEXT else value
    if pa.types.is_dictionary(value.type):
        value = value.combine_chunks() if isinstance(value, pa.ChunkedArray) else value
        codes, labels = np.asarray(value.indices.cast(pa.int64()).fill_null(-1)), value.dictionary
        labels = np.array(labels.to_pylist(), object) if str(labels.type) in _ARROW_TEXT else labels
        return Contents(labels, codes=codes, is_ordered=value.type.ordered)
    if value.null_count and (pa.types.is_primitive(value.type) or pa.types.is_nested(value.type)):
        return Contents(value.drop_null(), codes=_codes(np.asarray(value.is_null())))
    if isinstance(value.type, pa.ListType | pa.LargeListType | pa.FixedSizeListType):
        value = value.combine_chunks() if isinstance(value, pa.ChunkedArray) else value
        if width := _common(np.asarray(value.value_lengths())):
            return Contents(value.flatten(), width=width)
    return Contents(np.asarray(value) if pa.types.is_primitive(value.type) else value.to_pylist())


def _on_file(name: str, value: Any) -> Contents:
    # netCDF4's variable of several files has its shape only as an instance.
    if not any(hasattr(type(value), attribute) for attribute in ("shape", "typecode")):
        raise TypeError(f'{name} is a {type(value).__name__}; pass an array in it, as in f["name"]')
    return Contents(value[...])


def _codes(gaps: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the codes that put the entries that are present back among the gaps."""
    return np.where(gaps, -1, np.cumsum(~gaps) - 1)


def _common(lengths: NDArray[Any]) -> int:
    """Return the length of every row of a nested column, or 0 if they differ."""
    return int(lengths[0]) if lengths.size and (lengths == lengths[0]).all() else 0


_ARROW_TEXT = ("string", "large_string", "string_view")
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
