import io
import random
import struct
import zipfile

import pytest

from gridhull.errors import InvalidInput
from gridhull.formats.files import archives
from gridhull.formats.files.archives import member_names, pack, packed_folder, unpack, xml_root


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_clutter_is_left_out_and_windows_paths_are_read():
    data = zipped(
        {"a\\b.csv": "1", "__MACOSX/._b.csv": "", "a/.DS_Store": "", "a/": "", "_rels/.rels": "<a/>"}
    )
    assert unpack(data) == {"a/b.csv": b"1", "_rels/.rels": b"<a/>"}
    assert member_names(data) == ["a/b.csv", "_rels/.rels"]


def test_a_folder_reads_as_its_zip(tmp_path):
    (tmp_path / "buses.csv").write_text("name")
    (tmp_path / "Thumbs.db").write_text("")
    assert packed_folder(tmp_path) == pack({"buses.csv": b"name"})


def test_one_level_of_inner_zips_is_opened_if_asked():
    data = zipped({"in.zip": zipped({"a.txt": "x"})})
    assert unpack(data, inner_zips=True) == {"in.zip/a.txt": b"x"}
    for nested, asked in ((data, False), (zipped({"out.zip": data}), True)):
        with pytest.raises(InvalidInput, match=r"in\.zip: this is an archive inside an archive"):
            unpack(nested, inner_zips=asked)


def test_the_limits_count_inner_zips_together(monkeypatch):
    inner = zipped({"a": bytes(600_000)})
    assert len(unpack(zipped({"1.zip": inner}), inner_zips=True, most_mb=1)) == 1
    with pytest.raises(InvalidInput, match="unpacks to more than 1 MB"):
        unpack(zipped({"1.zip": inner, "2.zip": inner}), inner_zips=True, most_mb=1)
    monkeypatch.setattr(archives, "MAX_MEMBERS", 3)
    with pytest.raises(InvalidInput, match="more than 3 files"):
        unpack(zipped({"1.zip": inner, "2.zip": inner}), inner_zips=True)


def test_a_long_index_is_refused_unread(monkeypatch):
    monkeypatch.setattr(archives, "_MAX_INDEX_BYTES", 100)
    with pytest.raises(InvalidInput, match="holds more than"):
        member_names(zipped(dict.fromkeys("abc", "")))


def test_a_file_that_understates_its_size_is_refused():
    data = zipped({"a": bytes(1_000_000)}).replace(struct.pack("<I", 1_000_000), struct.pack("<I", 10))
    with pytest.raises(InvalidInput, match="damaged"):
        unpack(data)


def test_a_compression_that_cannot_be_limited_is_refused():
    with pytest.raises(InvalidInput, match="pack it again with Deflate"):
        unpack(zipped({"a": "x"}, zipfile.ZIP_BZIP2))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("doctype", ['[<!ENTITY a "aa"><!ENTITY b "&a;&a;">]', 'SYSTEM "other.dtd"'])
def test_entities_and_references_are_refused(encoding, doctype):
    xml = f'<?xml version="1.0"?><!-- note --><!DOCTYPE r {doctype}><r/>'.encode(encoding)
    with pytest.raises(InvalidInput, match=r"a\.xml: XML with a DOCTYPE"):
        unpack(zipped({"a.xml": xml}))


def test_a_doctype_cannot_hide_behind_padding():
    for padding in (b" " * 5000, b"<!--" + b"x" * 100_000 + b"-->"):
        with pytest.raises(InvalidInput, match=r"DOCTYPE|no element in its first"):
            unpack(zipped({"a.xml": padding + b"<!DOCTYPE r []><r/>"}))


def test_the_root_gives_its_namespaces():
    root = xml_root(b'<a:r xmlns:a="urn:a" xmlns:b="urn:b"><broken')
    assert (root.namespace, root.tag, root.namespaces) == ("urn:a", "r", {"urn:a", "urn:b"})


def test_any_damage_is_a_refusal():
    data, rng, refused = zipped({"a.xml": "<r>text</r>", "b.zip": zipped({"c": "d"})}), random.Random(1), 0
    for _ in range(1000):
        damaged = bytearray(data[: rng.choice([len(data), rng.randrange(4, len(data))])])
        damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        try:
            unpack(bytes(damaged), inner_zips=True)
        except InvalidInput:
            refused += 1
    assert refused > 500
