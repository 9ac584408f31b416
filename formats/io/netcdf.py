"""Datasets in netCDF files."""

from pathlib import Path

import h5py
import xarray as xr

from ...grid.errors import InputError
from ...grid.sizes import MOST_ARRAY_BYTES
from .text import replacing


def describe_file(path: Path, cure: str) -> tuple[dict, set[str]]:
    """A netCDF-4 file's texts and the names of its variables. No array is read."""
    arrays: dict[str, int] = {}

    def measure(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            arrays[name] = (item.size or 0) * max(item.dtype.itemsize, 8)

    try:
        if _engine(path) == "scipy":  # the classic format is not compressed
            return {}, set()
        with h5py.File(path, "r") as file:
            file.visititems(measure)
            attributes = {
                k: v.decode() if isinstance(v, bytes) else v for k, v in file.attrs.items()
            }
    except Exception as error:  # damaged files raise every kind inside HDF5's bindings
        raise _unreadable(path, error, cure) from None
    if sum(arrays.values()) > MOST_ARRAY_BYTES:
        raise InputError(
            f"{path}: its arrays unpack to more than {MOST_ARRAY_BYTES >> 30} GB. "
            "Give a smaller file."
        )
    return {k: v for k, v in attributes.items() if isinstance(v, str)}, set(arrays)


def read_dataset(path: Path, cure: str) -> xr.Dataset:
    """The whole Dataset in a file."""
    describe_file(path, cure)
    try:
        return xr.load_dataset(path, engine=_engine(path), decode_timedelta=False)
    except Exception as error:
        raise _unreadable(path, error, cure) from None


def _engine(path: Path) -> str:
    with path.open("rb") as file:
        return "scipy" if file.read(3) == b"CDF" else "h5netcdf"


def _unreadable(path: Path, error: Exception, cure: str) -> InputError:
    return InputError(f"{path}: not readable netCDF ({str(error)[:200]}). {cure}")


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """Write a Dataset as compressed netCDF, in which a name can hold no slash."""
    dataset = dataset.rename({n: str(n).replace("/", "_") for n in dataset.dims if "/" in str(n)})
    packed = {name: {"zlib": True} for name, v in dataset.data_vars.items() if v.size > 1000}
    with replacing(path) as draft:
        # HDF5 can crash on a full disk, so the file is made in memory.
        draft.write_bytes(dataset.to_netcdf(engine="h5netcdf", encoding=packed))
