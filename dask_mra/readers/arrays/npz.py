"""NumPy's .npz archives: read in place, or unpacked once if they are compressed."""

import struct
import zipfile
from functools import partial
from pathlib import Path

from ...base.errors import InputError
from ..shared.planes import ArrayPlane
from ..shared.raw import ByteLayout, check_length, raw_table, spooled_table
from ..shared.request import ReadRequest
from ..shared.spool import Spool
from ..shared.table import SLAB_BYTES, InputTable
from .npy import read_header
from .variables import Variables, variable_table

_LOCAL_HEADER = struct.Struct("<26xHH")  # of a zip member; it ends in the lengths of two fields that follow


def read(name: str, request: ReadRequest) -> InputTable:
    with zipfile.ZipFile(name) as archive:
        members = {
            m.filename.removesuffix(".npy"): m for m in archive.infolist() if m.filename.endswith(".npy")
        }
        if not members:
            raise InputError(
                f"{name} is a spreadsheet or another zip archive without NumPy arrays; "
                "export the table as CSV, or unpack the archive"
            )
        layouts = {key: _layout(archive, member) for key, member in members.items()}
        return variable_table(
            Variables(name, layouts, partial(_table, name, archive, members, request.spool)), request
        )


def _table(
    name: str,
    archive: zipfile.ZipFile,
    members: dict[str, zipfile.ZipInfo],
    spool: Spool,
    key: str,
    plane: ArrayPlane,
) -> InputTable:
    member = members[key]
    with archive.open(member) as file:
        layout = read_header(file)
        check_length(name, layout, member.file_size - file.tell())
        if member.compress_type == zipfile.ZIP_STORED:
            return raw_table(name, _data_offset(name, member) + file.tell(), layout, plane)
        offset = spool.append(iter(partial(file.read, SLAB_BYTES), b""))
        return spooled_table(name, spool, offset, layout, plane)


def _layout(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> ByteLayout:
    with archive.open(member) as file:
        return read_header(file)


def _data_offset(name: str, member: zipfile.ZipInfo) -> int:
    with Path(name).open("rb") as file:
        file.seek(member.header_offset)
        lengths = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
        return file.tell() + sum(lengths)
