"""Zip archives, folders and XML, within limits. Nothing here writes a file or follows a reference."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from xml.parsers import expat

from gridhull.base import effort
from gridhull.formats.files.findings import printable, refusal

MAX_UNPACKED_MB = 500
MAX_MEMBERS = 2000
MAX_PROLOG_BYTES = 2**16

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_OTHER_ARCHIVES = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")
# What macOS and Windows add to a folder.
_CLUTTER = re.compile(r"(?i)(^|/)(__MACOSX/|\._|(\.DS_Store|thumbs\.db|desktop\.ini)$)")
# In UTF-8 or UTF-16, with or without a byte order mark.
_XML_START = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*+<")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OverflowError)
# A name in the archive's index takes at least 46 bytes, and rarely 500.
_MAX_INDEX_BYTES = 500 * MAX_MEMBERS


def is_zip(data: bytes) -> bool:
    return data.startswith(ZIP_MARKS)


def member_names(data: bytes) -> list[str]:
    """The files of a zip archive, without unpacking any."""
    with _opened(data) as archive:
        return list(_members(archive))


def unpack(data: bytes, *, inner_zips: bool = False, most_mb: float | None = None) -> dict[str, bytes]:
    """The files of a zip archive by name, once all are known to be within the limits.

    With `inner_zips`, the zips in it are opened too, but none in those. Each XML file passes `xml_root`.
    A name is only a label: never use it as a path.
    """
    return dict(_Unpacker(most_mb or MAX_UNPACKED_MB).files(data, "", int(inner_zips)))


def pack(files: Mapping[str, bytes]) -> bytes:
    """A zip archive, the same for the same files. It is not compressed, as it is read again at once."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def packed_folder(folder: Path) -> bytes:
    """The files directly in a folder, as the zip archive that a user would upload. May raise `OSError`."""
    found = (path for path in folder.iterdir() if path.is_file() and not _CLUTTER.search(path.name))
    paths = sorted(islice(found, MAX_MEMBERS + 1))
    if len(paths) > MAX_MEMBERS:
        raise refusal("", f"the folder {folder} holds more than {MAX_MEMBERS} files")
    if sum(path.stat().st_size for path in paths) > MAX_UNPACKED_MB * 2**20:
        raise refusal("", f"the folder {folder} holds more than {MAX_UNPACKED_MB} MB")
    return pack({printable(path.name, 255): path.read_bytes() for path in paths})


class _Unpacker:
    """The limits hold for an archive and those inside it together."""

    def __init__(self, most_mb: float) -> None:
        self._most_mb, self._bytes, self._count = most_mb, 0, 0

    def files(self, data: bytes, prefix: str, levels: int) -> Iterator[tuple[str, bytes]]:
        with _opened(data, prefix.rstrip("/")) as archive:
            members = _members(archive)
            self._count_in(members)
            for own_name, member in members.items():
                name = prefix + own_name
                content = _content(archive, member, name)
                if is_zip(content) and levels:
                    yield from self.files(content, name + "/", levels - 1)
                elif content.startswith(ZIP_MARKS + _OTHER_ARCHIVES):
                    raise refusal(printable(name), "this is an archive inside an archive; unpack it first")
                else:
                    if is_xml(content):
                        xml_root(content, name)
                    yield name, content

    def _count_in(self, members: Mapping[str, zipfile.ZipInfo]) -> None:
        effort.expect(effort.FILE_BYTE * sum(member.file_size for member in members.values()))
        self._count += len(members)
        self._bytes += sum(member.file_size for member in members.values())
        if self._count > MAX_MEMBERS:
            raise refusal("", f"the archive holds more than {MAX_MEMBERS} files")
        if self._bytes > self._most_mb * 2**20:
            raise refusal("", f"the archive unpacks to more than {self._most_mb:g} MB")


@contextmanager
def _opened(data: bytes, name: str = "") -> Iterator[zipfile.ZipFile]:
    # The record that ends an archive gives the size of its index, which `ZipFile` would read whole.
    end = data.rfind(b"PK\x05\x06", -(2**16) - 22)
    size, wide_end = data[end + 12 : end + 16], data.rfind(b"PK\x06\x06", max(end - 76, 0), max(end, 0))
    size = data[wide_end + 40 : wide_end + 48] if wide_end >= 0 else size
    if end >= 0 and int.from_bytes(size, "little") > _MAX_INDEX_BYTES:
        raise refusal(printable(name), f"the archive holds more than {MAX_MEMBERS} files")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except _DAMAGE as error:
        cause = f"the zip archive is damaged or cut short ({printable(str(error), 150)}); pack it again"
        raise refusal(printable(name), cause) from None


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    members: dict[str, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        name = member.filename.replace("\\", "/")
        if name in members:
            raise refusal(printable(name), "the archive holds two files of this name")
        if not (name.endswith("/") or _CLUTTER.search(name)):
            members[name] = member
    return members


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    if member.flag_bits & 1:
        raise refusal(printable(name), "this file is encrypted; pack it again without a password")
    # Python cannot stop the other methods at a size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise refusal(printable(name), "this file has an unusual compression; pack it again with Deflate")
    with archive.open(member) as file:
        # Without a size, a file that understates its own would be expanded whole.
        return file.read(member.file_size + 1)


@dataclass(frozen=True)
class XmlRoot:
    namespace: str
    tag: str
    namespaces: frozenset[str]
    """All that it declares."""


class _RootReached(Exception):
    pass


def is_xml(data: bytes) -> bool:
    return bool(_XML_START.match(data))


def xml_root(data: bytes, name: str = "") -> XmlRoot:
    """The first element. Entities and external references need a DOCTYPE before it, which is refused."""
    place, namespaces, tags = printable(name), set[str](), list[str]()

    def refuse_doctype(*_: object) -> None:
        raise refusal(
            place, "XML with a DOCTYPE is not read, as its entities can expand or fetch; take it out"
        )

    def stop(tag: str, _: object) -> None:
        tags.append(tag)
        raise _RootReached

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_doctype, stop
    parser.StartNamespaceDeclHandler = lambda _, uri: namespaces.add(uri or "")
    try:
        with suppress(_RootReached):
            parser.Parse(data[:MAX_PROLOG_BYTES], len(data) <= MAX_PROLOG_BYTES)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise refusal(place, f"not valid XML: {printable(str(error), 150)}") from None
    if not tags:
        raise refusal(place, f"the XML has no element in its first {MAX_PROLOG_BYTES // 1024} KB")
    namespace, _, tag = tags[0].rpartition(" ")
    return XmlRoot(namespace, tag, frozenset(namespaces))
