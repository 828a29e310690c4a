"""Reads a member of a zip archive without trusting the size that it states."""

import copy
import zipfile


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Raises `BadZipFile` if it is longer than that. `ZipFile.read` would first unpack up to 1 GiB of it."""
    # The other methods unpack all that they are given, whatever is asked for.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile(f"{member.filename} is packed by another method than deflate")
    one_longer = copy.copy(member)
    one_longer.file_size += 1
    with archive.open(one_longer) as file:
        content = file.read(one_longer.file_size)
    if len(content) > member.file_size:
        raise zipfile.BadZipFile(f"{member.filename} is longer than it says")
    return content
