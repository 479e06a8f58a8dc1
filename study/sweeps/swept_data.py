"""A user's own data in a sweep, which the results know by a name and a hash."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cqrac.common import caps
from cqrac.common.code.data import Data, as_data
from cqrac.common.errors import InputError
from cqrac.common.files.text import read_bytes
from cqrac.study.sweeps.tags import tagged


@dataclass(frozen=True)
class OwnData:
    """The user's data, with the NAME@TAG by which the results know it."""

    data: Data
    label: str

    @classmethod
    def of(cls, given: Any, name: str = "own") -> "OwnData":
        """The user's data, from bytes, text or a `Data`."""
        data = as_data(given)
        return cls(data, tagged(name, data.packed))

    @classmethod
    def in_file(cls, path: Path, lines: Any = False, record_size: Any = 0) -> "OwnData":
        """The data in a file. Its records are its `lines`, or are of `record_size` bytes."""
        if not isinstance(lines, bool):
            raise InputError(f"lines is {lines!r}. Give true or false.")
        if lines and record_size:
            raise InputError("the records are either lines or of one record_size. Give only one.")
        content = read_bytes(path, caps.DATA_BITS // 8)
        if lines:
            return cls.of(Data.from_lines(content, source=str(path)), path.name)
        return cls.of(Data.from_bytes(content, record_size), path.name)

    def __repr__(self) -> str:
        return self.label
