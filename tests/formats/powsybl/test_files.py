"""A network's files, however they are packed, and what is said when one is missing."""

import re
from pathlib import Path

import pytest

import gridhull
from gridhull.formats.files.archives import pack
from gridhull.formats.files.isolation import read_isolated
from gridhull.formats.powsybl import tables
from gridhull.formats.powsybl.files import gathered, recognise_parts, with_boundary_set
from tests.formats.files import imported, refusal, sample, warning
from tests.powsybl_oracle import create, exported

pytestmark = pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
NORTH = Path(__file__).with_name("north.uct")


def without(files, word):
    return {name: content for name, content in files.items() if word not in name}


def test_every_packing_gives_the_same_model(micro, folder):
    be, boundary = micro["be"], micro["be-boundary"]
    expected = gridhull.read(folder / "be.zip", boundary_set=folder / "be-boundary.zip", name="be").to_dict()
    zips = {f"in/{k}.zip": pack({"x": content}) for k, content in enumerate((be | boundary).values())}
    (folder / "nested.zip").write_bytes(pack(zips | {"again.zip": pack(boundary), "notes.txt": b"From BE"}))
    (folder / "loose").mkdir()
    for name, content in (be | boundary).items():
        (folder / "loose" / name).write_bytes(b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n"))
    for name in ("nested.zip", "loose"):
        assert gridhull.read(folder / name, name="be").to_dict() == expected


def test_a_missing_boundary_set_is_asked_for(micro):
    assert "needs its boundary set" in refusal(pack(micro["be"]))
    other = {
        name: content.replace(b'ID="_8d7b', b'ID="_0000') for name, content in micro["be-boundary"].items()
    }
    assert "another version of its boundary set" in refusal(pack(micro["be"] | other))
    assert "a CGMES boundary set alone" in refusal(pack(micro["be-boundary"]))


@pytest.mark.parametrize(
    ("word", "said"), [("EQ.", "(EQ) profile"), ("SSH", "(SSH) profile"), ("TP.", "(TP) profile")]
)
def test_a_missing_profile_is_named(micro, word, said):
    assert said in refusal(pack(without(micro["be"] | micro["be-boundary"], word)))


def test_a_boundary_set_may_declare_the_equipment_profile(micro):
    points, nodes = micro["be-boundary"].values()
    border = points.replace(b"EquipmentBoundaryOperation", b"EquipmentCore").replace(
        b"</rdf:RDF>", nodes.partition(b"</md:FullModel>")[2]
    )
    area = imported(with_boundary_set(pack(micro["be"]), border)).model
    halves = create("micro_grid_be_network").get_boundary_lines()
    exchanges = {bus.id: bus.exchange_mw for bus in area.buses if bus.exchange_mw is not None}
    assert exchanges == pytest.approx(dict(zip(halves.pairing_key, halves.p0, strict=True)))
    with_line = border.replace(b"cim:Line", b"cim:ACLineSegment")
    assert "must declare EquipmentBoundary" in refusal(pack(micro["be"] | {"border.xml": with_line}))


@pytest.mark.parametrize(
    ("classes", "is_boundary"),
    [
        ("BoundaryPoint ConnectivityNode Line", True),
        ("BaseVoltage GeographicalRegion", True),
        ("BaseVoltage ConnectivityNode Substation", False),
        ("BoundaryPoint ConnectivityNode Breaker", False),
    ],
)
def test_a_cgmes_3_boundary_set_is_known_by_what_it_holds(classes, is_boundary):
    text = (
        '<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:c="http://iec.ch/TC57/CIM100#">'
        "<c:Model.profile>http://iec.ch/TC57/ns/CIM/CoreEquipment-EU/3.0</c:Model.profile>"
        + "".join(f'<c:{class_} r:ID="_{class_}"/>' for class_ in classes.split())
        + "</r:RDF>"
    )
    (part,) = recognise_parts(text.encode())[1]
    assert part.profiles == {"boundary" if is_boundary else "EQ"}
    assert (b"/EquipmentBoundary-EU/3.0" in part.content) == is_boundary


def test_the_hypothesis_of_another_model_is_refused(micro):
    files = without(micro["be"] | micro["be-boundary"], "SV") | {"file_SSH.xml": micro["nl"]["file_SSH.xml"]}
    assert "(SSH) is of another model" in refusal(pack(files))


def test_a_load_that_the_hypothesis_lacks_is_named(micro):
    files = micro["be"] | micro["be-boundary"]
    load = rb"(?s)<cim:(EnergyConsumer|ConformLoad) .*?</cim:\1>"
    older = files | {"file_SSH.xml": re.sub(load, b"", files["file_SSH.xml"], count=1)}
    assert "Load" in warning(imported(pack(older)), "(SSH) gives no power")
    assert "(SSH)" not in " ".join(imported(pack(files)).warnings)


def test_damaged_and_mixed_files_are_refused(micro):
    files = micro["be"] | micro["be-boundary"]
    later = {"later.xml": files["file_SSH.xml"].replace(b"200", b"201")}
    assert "more SSH than EQ profiles (file_SSH.xml, later.xml)" in refusal(pack(files | later))
    assert "the EQ profile is not valid XML" in refusal(
        pack(files | {"file_EQ.xml": files["file_EQ.xml"][:-99]})
    )
    assert "DOCTYPE" in refusal(files["file_EQ.xml"].replace(b"<rdf:RDF", b"<!DOCTYPE r []><rdf:RDF"))
    assert "several networks" in refusal(
        pack({name: sample(NORTH.with_name(name)).encode() for name in ("north.uct", "south.uct")})
    )


def test_only_a_boundary_set_goes_beside_only_a_cgmes_model(folder):
    (folder / "north.uct").write_text(sample(NORTH))
    for model, other, said in (
        ("be.zip", "nl.zip", "no CGMES boundary"),
        ("north.uct", "be-boundary.zip", "only a"),
    ):
        with pytest.raises(gridhull.InvalidInput, match=said):
            gridhull.read(folder / model, boundary_set=folder / other)


def test_loose_files_are_gathered_by_who_made_them(micro):
    files = {
        f"{area}/{name}": own for area in ("be", "nl") for name, own in without(micro[area], "SV").items()
    }
    found = gathered(files | {"boundary.zip": pack(micro["be-boundary"]), "other.m": b"mpc.bus = []"})
    assert list(found) == ["be/file_EQ.xml", "nl/file_EQ.xml", "other.m"]
    for area in ("be", "nl"):
        contents = {part.content for part in recognise_parts(found[f"{area}/file_EQ.xml"])[1]}
        assert contents == {*without(micro[area], "SV").values(), *micro["be-boundary"].values()}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_ucte_file_keeps_its_columns_in_any_encoding(encoding):
    text = sample(NORTH, ("Nordhafen ", "Düsseldorf"))
    area = imported(("\n" + text + "\n").replace("\n", "\r\n").encode(encoding)).model
    assert area == imported(text).model
    assert {"Düsseldorf": 100}.items() <= {bus.name: bus.load_mw for bus in area.buses}.items()


def test_a_missing_extra_gets_its_install_command(monkeypatch):
    monkeypatch.setattr(tables, "find_spec", lambda _: None)
    assert "pip install '.[cgmes]'" in refusal(sample(NORTH))


def test_the_reader_runs_apart_and_its_failure_is_a_refusal(monkeypatch):
    monkeypatch.setattr(tables, "read_isolated", read_isolated)
    said = refusal(sample(NORTH, ("DNORD_11 DMITTE11", "DNORD_11 DNORD_21")))
    assert "cannot be read" in said and "two different nominal voltages" in said


def test_an_impossible_number_is_refused_at_its_element():
    text = create("eurostag_tutorial_example1_network").save_to_string()
    assert "NLOAD: 1e+200 kV is not" in refusal(text.replace('nominalV="150.0"', 'nominalV="1e200"'))


def test_a_psse_file_from_pypowsybl_has_its_largest_number_for_no_limit():
    raw = exported(create("ieee14"), "PSS/E")["file.raw"]
    assert b"E308" in raw and imported(raw, kind="feeder", power_flow="ac").model.root == "1"
