"""Named arrays and attributes in netCDF-4: written through h5netcdf, and read with suspicion."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gpecore import _machine
from gpecore._files.atomic import replacing
from gpecore._types import Array
from gpecore._version import __version__

FORMAT = 1
_CHUNK = 2**17  # values
_BUILT_IN_FILTERS = {1, 2, 3}  # deflate, shuffle, Fletcher's checksum: any other loads a plug-in


class Writer:
    def __init__(self, file: Any) -> None:
        self._file = file

    def attributes(self, values: Mapping[str, Any]) -> None:
        self._file.attrs.update(
            {name: value for name, value in values.items() if value is not None}
        )

    def dimension(self, name: str, size: int) -> None:
        if name not in self._file.dimensions:
            self._file.dimensions[name] = size

    def declare(
        self, name: str, dimensions: tuple[str, ...], dtype: Any, /, **attributes: Any
    ) -> Any:
        shape = [self._file.dimensions[dimension].size for dimension in dimensions]
        chunks = [max(1, n) for n in shape]
        if dimensions[0] == "time" and name.startswith("states_"):
            chunks[0] = 1
        for k in range(len(chunks)):
            chunks[k] = max(1, min(chunks[k], _CHUNK // math.prod(chunks[k + 1 :])))
        variable = self._file.create_variable(
            name, dimensions, dtype, chunks=tuple(chunks), fletcher32=True
        )
        variable.attrs.update(attributes)
        return variable

    def array(
        self, name: str, dimensions: tuple[str, ...], values: Array, **attributes: Any
    ) -> None:
        for dimension, size in zip(dimensions, values.shape, strict=True):
            self.dimension(dimension, size)
        variable = self.declare(name, dimensions, values.dtype, **attributes)
        if values.size:
            variable[...] = values

    def series(
        self, dimension: str, columns: Mapping[str, Array], reserved: re.Pattern[str]
    ) -> None:
        """Arrays with names of the user's choosing, under those names wherever netCDF allows."""
        for place, (label, values) in enumerate(columns.items()):
            name = label
            if reserved.fullmatch(label) or not re.fullmatch(
                r"\w([^/\0-\x1f\x7f]{0,120}(?<! ))?", label
            ):
                name = f"series_{place}_" + re.sub(r"\W", "_", label)[:60]
            first = dimension if label != "seed_energies" or dimension == "time" else "seed"
            dimensions = [first, *(f"index_{size}_{k}" for k, size in enumerate(values.shape[1:]))]
            if label == "masses":
                dimensions[1] = "component"
            attributes = {"series": label.replace("\0", ""), "place": place}
            if values.dtype.kind == "c":
                values = np.stack([values.real, values.imag], axis=-1)
                dimensions.append("real_imag")
            elif values.dtype.kind == "b":
                values, attributes = values.astype(np.int8), attributes | {"dtype": "bool"}
            if values.dtype.kind == "f" and values.dtype != np.float32:
                values = values.astype(float, copy=False)
            attributes["is_complex"] = int(dimensions[-1] == "real_imag")
            self.array(name, tuple(dimensions), values, **attributes)


@contextmanager
def writing(path: Path, kind: str, sole_writer: bool = False) -> Iterator[Writer]:
    _machine.import_extra("h5py", "io")
    h5netcdf = _machine.import_extra("h5netcdf", "io")
    with replacing(path, sole_writer) as raw, h5netcdf.File(raw, "w") as file:
        writer = Writer(file)
        writer.attributes({"format_version": FORMAT, "gpecore_version": __version__, "kind": kind})
        yield writer


def _plain(value: Any) -> Any:
    """An attribute as Python has it. netCDF knows no difference between [1] and 1."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode() if isinstance(value, bytes) else value


class Reader:
    def __init__(self, file: Any, size: int, h5py: Any) -> None:
        self._file, self._size, self._h5py = file, size, h5py

    def attribute(self, name: str, of: str | None = None) -> Any:
        return _plain((self._file if of is None else self._dataset(of)).attrs[name])

    def optional(self, name: str) -> Any:
        return self.attribute(name) if name in self._file.attrs else None

    def __contains__(self, name: str) -> bool:
        return isinstance(self._file.get(name, getlink=True), self._h5py.HardLink)

    def _dataset(self, name: str) -> Any:
        if name not in self:
            raise ValueError(f"it has no variable {name}")
        return self._file[name]

    def checked(self, name: str) -> Any:
        """A variable whose numbers are all in this file, and fit in memory."""
        dataset = self._dataset(name)
        options = dataset.id.get_create_plist()
        filters = {options.get_filter(k)[0] for k in range(options.get_nfilters())}
        if dataset.external or dataset.is_virtual or not filters <= _BUILT_IN_FILTERS:
            raise ValueError(f"{name} refers to other files or to a plug-in")
        if dataset.dtype.kind not in "iuf":
            raise ValueError(f"{name} does not hold numbers")
        needed = math.prod(dataset.shape) * dataset.dtype.itemsize
        stored = min(dataset.id.get_storage_size(), self._size)
        chunk = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
        if needed > stored * (1100 if 1 in filters else 1) or chunk > 1100 * self._size:
            raise ValueError(f"{name} declares a size of {dataset.shape} that the file lacks")
        _machine.require_memory(name, 3 * needed, "Read it in parts, with xarray.")
        return dataset

    def array(self, name: str) -> Array:
        return np.asarray(self.checked(name)[...])

    def series(self) -> dict[str, Array]:
        names = [name for name in self._file if name in self and "series" in self._file[name].attrs]
        columns = {}
        for name in sorted(names, key=lambda name: self.attribute("place", name)):
            values = self.array(name)
            if self.attribute("is_complex", name):
                values = np.ascontiguousarray(values, float).view(complex)[..., 0]
            elif "dtype" in self._file[name].attrs:
                values = values.astype(bool)
            columns[self.attribute("series", name)] = values
        return columns


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    """Whatever goes wrong inside becomes a ValueError that names the file."""
    h5py = _machine.import_extra("h5py", "io")
    size = path.stat().st_size
    if not path.is_file():
        raise ValueError(f"path must name a plain file, and {path} is something else")
    with path.open("rb") as raw:
        try:
            with h5py.File(raw, "r") as file:
                reader = Reader(file, size, h5py)
                version = reader.optional("format_version")
                if reader.optional("gpecore_version") is None or not isinstance(version, int):
                    raise ValueError("it was not written by gpecore")
                if not 1 <= version <= FORMAT:
                    raise ValueError(
                        f"it has format version {version}, and this gpecore reads up to {FORMAT}: "
                        "a newer file needs a newer gpecore, so upgrade"
                    )
                yield reader
        except ValueError as error:
            raise ValueError(f"cannot load {path}: {error}") from error
        except (
            OSError,
            LookupError,
            TypeError,
            AttributeError,
            RuntimeError,
            OverflowError,
        ) as error:
            raise ValueError(
                f"cannot load {path}: it is cut short, damaged, or not a gpecore file ({error})"
            ) from error
