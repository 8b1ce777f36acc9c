"""Named arrays and attributes in netCDF-4: written by its conventions, read with suspicion."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gpecore._base import limits, machine, system
from gpecore._base.types import Array
from gpecore._base.version import __version__
from gpecore._files.atomic import replacing

FORMAT = 3
_CHUNK = 2**17  # values
_BUILT_IN_FILTERS = {1, 2, 3}  # deflate, shuffle, Fletcher's checksum: any other loads a plug-in
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def _storable(value: Any) -> Any:
    """An attribute as HDF5 takes it. Text that it would cut short or refuse becomes its code
    points.
    """
    if isinstance(value, str) and _UNSTORABLE.search(value):
        return np.array([*map(ord, value)], np.uint32)
    return value


class Writer:
    """Writes netCDF through h5py, with each dimension as an HDF5 dimension scale. h5netcdf takes
    ten times as long.
    """

    def __init__(self, file: Any, numbers: Iterator[int] | None = None) -> None:
        self._file = file
        self.is_group = numbers is not None
        self._numbers = numbers or itertools.count()
        self._scales: dict[str, Any] = {}

    def group(self, name: str) -> "Writer":
        return Writer(self._file.create_group(name, track_order=True), self._numbers)

    def attributes(self, values: Mapping[str, Any], of: Any = None) -> None:
        attributes = (self._file if of is None else of).attrs
        for name, value in values.items():
            if value is not None:
                attributes[name] = _storable(value)

    def _create(self, name: str, shape: tuple[int, ...], dtype: Any, first_chunk: int) -> Any:
        chunks = [max(1, n) for n in (first_chunk, *shape[1:])]
        for k in range(len(chunks)):
            chunks[k] = max(1, min(chunks[k], _CHUNK // math.prod(chunks[k + 1 :])))
        limits = tuple(n or None for n in shape)  # netCDF's empty dimensions are unlimited
        return self._file.create_dataset(
            name,
            shape,
            dtype,
            maxshape=limits,
            chunks=tuple(chunks),
            fletcher32=True,
            track_order=True,
        )

    def _as_scale(self, name: str, dataset: Any, label: str) -> None:
        dataset.make_scale(label)
        dataset.attrs["_Netcdf4Dimid"] = np.int32(next(self._numbers))
        self._scales[name] = dataset

    def declare(
        self, name: str, dimensions: tuple[str, ...], shape: tuple[int, ...], dtype: Any
    ) -> Any:
        """Make an empty variable. One that is named after its one dimension must come before that
        dimension's other users.
        """
        one_by_one = len(shape) > 1 and name.startswith("states_")
        variable = self._create(name, shape, dtype, 1 if one_by_one else shape[0])
        if dimensions == (name,):
            self._as_scale(name, variable, name)
            return variable
        for index, (dimension, size) in enumerate(zip(dimensions, shape, strict=True)):
            if dimension not in self._scales:
                bare = self._create(dimension, (size,), ">f4", size)
                self._as_scale(dimension, bare, _BARE_DIMENSION.format(size))
            variable.dims[index].attach_scale(self._scales[dimension])
        return variable

    def array(
        self, name: str, dimensions: tuple[str, ...], values: Array, **attributes: Any
    ) -> None:
        variable = self.declare(name, dimensions, values.shape, values.dtype)
        self.attributes(attributes, variable)
        if values.size:
            variable[...] = values

    def series(
        self, dimension: str, columns: Mapping[str, Array], reserved: re.Pattern[str]
    ) -> None:
        """Arrays with names of the user's choosing, under those names wherever netCDF allows."""
        for place, (label, values) in enumerate(columns.items()):
            name = label
            if reserved.fullmatch(label) or not re.fullmatch(
                r"\w([^/\0-\x1f\x7f\ud800-\udfff]{0,60}(?<! ))?", label
            ):
                name = f"series_{place}_" + re.sub(r"\W", "_", label)[:50]
            first = dimension if label != "seed_energies" or dimension == "time" else "seed"
            dimensions = [first, *(f"index_{size}_{k}" for k, size in enumerate(values.shape[1:]))]
            if label == "masses" and values.ndim == 2:  # it is flat until its first row
                dimensions[1] = "component"
            attributes = {"series": label, "place": place}
            if values.dtype.kind == "c":
                values = np.stack([values.real, values.imag], axis=-1)
                dimensions.append("real_imag")
            elif values.dtype.kind == "b":
                values = values.astype(np.int8)
                attributes = attributes | {"dtype": "bool"}
            if values.dtype.kind == "f" and values.dtype != np.float32:
                values = values.astype(float, copy=False)
            attributes["is_complex"] = int(dimensions[-1] == "real_imag")
            self.array(name, tuple(dimensions), values, **attributes)


class _SilentWriter(Writer):
    """The writer of a rank that writes nothing, and only hands its slabs to the one that does."""

    def group(self, name: str) -> Writer:
        return self

    def attributes(self, values: Mapping[str, Any], of: Any = None) -> None:
        pass

    def declare(
        self, name: str, dimensions: tuple[str, ...], shape: tuple[int, ...], dtype: Any
    ) -> Any:
        return None

    def array(
        self, name: str, dimensions: tuple[str, ...], values: Array, **attributes: Any
    ) -> None:
        pass


@contextmanager
def writing(
    path: Path, kind: str, sole_writer: bool = False, leads: bool = True
) -> Iterator[Writer]:
    """A writer for a new file, which replaces the path when it is whole.

    The caller must hold interrupts back for as long as the writer lives, as for `reading`.
    """
    if not leads:
        yield _SilentWriter(None)
        return
    h5py = machine.import_extra("h5py", "io")
    with replacing(path, sole_writer) as raw, h5py.File(raw, "w", track_order=True) as file:
        writer = Writer(file)
        writer.attributes({"format_version": FORMAT, "gpecore_version": __version__, "kind": kind})
        yield writer


def _plain(value: Any) -> Any:
    """An attribute as Python has it. netCDF knows no difference between [1] and 1."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode() if isinstance(value, bytes) else value


class Reader:
    """Reads a file that may be damaged or hostile. It follows no link, and loads no plug-in."""

    def __init__(self, file: Any, size: int, h5py: Any) -> None:
        self._file = file
        self._size = size
        self._h5py = h5py

    def attribute(self, name: str, of: str | None = None) -> Any:
        return _plain((self._file if of is None else self._dataset(of)).attrs[name])

    @property
    def version(self) -> int:
        return int(_plain(self._file.file.attrs["format_version"]))

    def group(self, name: str) -> "Reader":
        return Reader(self._dataset(name), self._size, self._h5py)

    def text(self, name: str, of: str | None = None) -> str:
        value = self.attribute(name, of)
        return value if isinstance(value, str) else "".join(map(chr, np.ravel(value)))

    def optional(self, name: str) -> Any:
        return self.attribute(name) if name in self._file.attrs else None

    def __contains__(self, name: str) -> bool:
        return isinstance(self._file.get(name, getlink=True), self._h5py.HardLink)

    def _dataset(self, name: str) -> Any:
        if name not in self:
            raise ValueError(f"it has no variable {name}")
        return self._file[name]

    def checked(self, name: str, sharers: int = 1) -> Any:
        """A variable whose numbers are all in this file, and fit in the memory of these ranks."""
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
        # Deflate compresses by a factor of 1032 at the most.
        if needed > stored * (1100 if 1 in filters else 1) or chunk > 1100 * self._size:
            raise ValueError(f"{name} declares a size of {dataset.shape} that the file lacks")
        limits.require_memory(name, 3 * needed / sharers, "Read it in parts, with xarray.")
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
            columns[self.text("series", name)] = values
        return columns


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    """A reader of the file. Whatever goes wrong inside the block becomes a ValueError that names
    the file.
    """
    h5py = machine.import_extra("h5py", "io")
    size = path.stat().st_size
    if not path.is_file():
        raise ValueError(f"path must name a plain file, and {path} is something else")
    with system.opened(path, "rb") as raw:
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
