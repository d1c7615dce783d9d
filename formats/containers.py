"""Formats other than tables of text, each read into arrays, DataFrames, lists and dicts of these.

Data and traces both come this way, so a format is one function here and one line in `_FORMATS`.
"""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import IO, Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.memory import require_memory
from . import _r_objects, _r_stream
from ._structured_text import from_json, from_octave
from .held import Posterior, Unreadable
from .sources import Source

UNPACKED = ", once unpacked,"
_AS_ARRAYS = "save arrays of numbers, with np.savez"


class Workbook(dict[str, list[list[str]] | Unreadable]):
    """The cells of each sheet that has any, as text."""


class _Format(NamedTuple):
    name: str
    opening: bytes
    load: Callable[[Source], Any]


def load(source: Source) -> Any:
    """What the file holds, or None if it is a table of text."""
    for name, opening, reader in _FORMATS:
        if re.match(opening, source.head, re.S):
            try:
                with warnings.catch_warnings(action="ignore"):  # Of classes and styles unknown.
                    return reader(source)
            except (InputError, MemoryError):
                raise
            except RecursionError:
                raise InputError(
                    f"{source.name} is nested too deeply: save its numbers alone"
                ) from None
            except Exception as error:  # Each library has its own, and some have many.
                problem = f"{source.name} is not a whole, plain {name} file; it may be cut off"
                raise InputError(f"{problem} ({error})") from None
    return None


def is_container(source: Source) -> bool:
    return any(re.match(entry.opening, source.head, re.S) for entry in _FORMATS)


def _extra(module: str, source: Source) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"reading {source.name} needs {module.partition('.')[0]}, of the `formats` extra: "
            "pip install 'exactcheck[formats]', or in a clone pip install '.[formats]'"
        ) from None


def _require_cells(count: float, source: Source) -> None:
    source.require_within_limit(count, UNPACKED)
    require_memory(16.0 * count, f"reading {source.name}", "use part of it")


def _npy(source: Source) -> Any:
    """`np.save` may have been called many times on one open file."""
    content = source.read()
    stream, arrays = io.BytesIO(content), []
    while stream.tell() < len(content):
        arrays.append(_array(stream))
        if isinstance(arrays[-1], Unreadable):
            raise InputError(f"{source.name} {arrays[-1].problem}")
    return arrays[0] if len(arrays) == 1 else arrays


def _array(stream: IO[bytes]) -> Any:
    try:
        return np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
    return Unreadable(f"holds Python objects, which only unpickling would read: {_AS_ARRAYS}")


def _archive(source: Source) -> Any:
    stream = io.BytesIO(source.read())
    with zipfile.ZipFile(stream) as archive:
        source.require_within_limit(sum(entry.file_size for entry in archive.infolist()), UNPACKED)
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
            return _workbook(stream, source, bool(stale))
        if not all(name.endswith(".npy") for name in names):
            raise InputError(
                f"{source.name} is a zip archive: unpack it, or save it as CSV or .xlsx"
            )
        return {name.removesuffix(".npy"): _array(archive.open(name)) for name in names}


def _workbook(stream: io.BytesIO, source: Source, uncalculated: bool) -> Workbook:
    openpyxl, found = _extra("openpyxl", source), Workbook()
    books = [openpyxl.load_workbook(stream, True, data_only=values) for values in (True, False)]
    for sheet, as_typed in zip(*(book.worksheets for book in books), strict=True):
        sheet.reset_dimensions(), as_typed.reset_dimensions()  # Writers often state them wrongly.
        if sheet.sheet_state == "visible" and (rows := _rows(sheet, as_typed, uncalculated)):
            found[sheet.title] = rows
    return found


def _rows(sheet: Any, as_typed: Any, uncalculated: bool) -> list[list[str]] | Unreadable:
    """Programs that cannot calculate store nothing or 0, and ask the spreadsheet to do it."""
    rows, no_result = [], (None, 0) if uncalculated else (None,)
    for values, cells in zip(sheet.iter_rows(), as_typed.iter_rows(), strict=True):
        for value, cell in zip(values, cells, strict=True):
            if cell.data_type == "f" and value.data_type == "n" and value.value in no_result:
                return Unreadable(
                    f"has a formula in {cell.coordinate} with no stored result; open the workbook "
                    "in a spreadsheet and save it"
                )
        rows.append(["" if cell.value is None else str(cell.value) for cell in values])
    return rows if any(map(any, rows)) else []


def _refusal(problem: str) -> Callable[[Source], Any]:
    def refuse(source: Source) -> Any:
        raise InputError(f"{source.name} is {problem}")

    return refuse


def _netcdf(source: Source) -> Any:
    import xarray as xr

    def contents(node: Any) -> dict[str, Any]:
        _require_cells(sum(variable.size for variable in node.data_vars.values()), source)
        groups = {name: contents(child) for name, child in getattr(node, "children", {}).items()}
        return {name: variable.load() for name, variable in node.data_vars.items()} | groups

    stream = io.BytesIO(source.read())
    classic = source.head.startswith(b"CDF")
    options: Any = {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
    with (xr.open_dataset if classic else xr.open_datatree)(stream, **options) as tree:
        return (
            Posterior.of(tree, contents(tree["posterior"]))
            if "posterior" in tree
            else contents(tree)
        )


def _hdf5(source: Source) -> Any:
    """netCDF is HDF5 whose axes have names, and MATLAB's stores its columns first."""
    import h5py

    matlab = source.head.startswith(b"MATLAB")

    def contents(node: Any) -> Any:
        if "pandas_type" in node.attrs:
            return Unreadable("is in pandas' own layout: save it as CSV or Parquet")
        if isinstance(node, h5py.Group):
            linked = (
                name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)
            )
            return {name: contents(node.get(name)) for name in linked if name[0] != "#"}
        _require_cells(getattr(node, "size", None) or 0, source)
        if not getattr(node, "size", None) or node.external or node.is_virtual:
            return Unreadable("has no values in this file")
        if matlab and h5py.check_dtype(ref=node.dtype):  # A cell array.
            return [contents(node.file[reference]) for reference in node[()].T.ravel()]
        return np.asarray(node[()]).T.squeeze() if matlab else np.asarray(node[()])

    with h5py.File(io.BytesIO(source.read())) as file:
        named = file.visititems(lambda _, node: "DIMENSION_LIST" in node.attrs or None)
        return _netcdf(source) if named else contents(file)


def _matlab(source: Source) -> Any:
    from scipy.io import loadmat, whosmat

    stream = io.BytesIO(source.read())
    _require_cells(sum(math.prod(shape) for _, shape, _ in whosmat(stream)), source)
    return {k: v for k, v in loadmat(stream, simplify_cells=True).items() if not k.startswith("__")}


def _r(source: Source) -> Any:
    content = source.read()
    require_memory(4.0 * len(content), f"reading {source.name}", "use part of it")
    try:
        return _r_objects.convert(_r_stream.parse(content))
    except _r_stream.AppendedError:
        problem = "has more than one object, one after another: save them together, in a list"
        raise InputError(f"{source.name} {problem}") from None


def _parquet(source: Source) -> Any:
    file = _extra("pyarrow.parquet", source).ParquetFile(io.BytesIO(source.read()))
    _require_cells(file.metadata.num_rows * file.metadata.num_columns, source)
    return file.read(use_threads=False).to_pandas(use_threads=False)


_JSON = rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*(\{[\s\0]*"|\[[\s\0]*[\[{"\d-])'
_R_CODE = rb"(#[^\n]*\n|\s)*([\"`]?[A-Za-z.][\w.]*[\"`]? <-\s|(structure|list|c)\([^)\n]*[,=(])"
_OLD_MATLAB = rb"[\x00-\x34]\0\0\0.{8}[\0\x01]\0\0\0[\x02-\x40]\0\0\0[A-Za-z]"
_FORMATS = (
    _Format(".npy", rb"\x93NUMPY", _npy),
    _Format(".npz or workbook", rb"PK\x03\x04", _archive),
    _Format("netCDF", rb"CDF[\x01\x02]", _netcdf),
    _Format("netCDF or HDF5", rb"\x89HDF|MATLAB 7\.3 MAT-file", _hdf5),
    _Format("MATLAB", rb"MATLAB 5\.0 MAT-file|" + _OLD_MATLAB, _matlab),
    _Format("Octave", rb"(#[^\n]*\n)?# name: [^\n]*\n# type: ", from_octave),
    _Format("R", rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n)", _r),
    _Format("Parquet", rb"PAR1[\x00-\x1f]", _parquet),
    _Format("JSON", _JSON, from_json),
    _Format(
        "", rb"\xd0\xcf\x11\xe0", _refusal("a workbook in the old format: save it as .xlsx or CSV")
    ),
    _Format("", rb"\x80[\x02-\x05]", _refusal(f"a pickle, which could run any code: {_AS_ARRAYS}")),
    _Format("", rb"Octave-1-[LB]", _refusal("in Octave's binary format: save it with -v7")),
    _Format(
        "", _R_CODE, _refusal("R code, as dump and dput write: save it as CSV, or with saveRDS")
    ),
)
