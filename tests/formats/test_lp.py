import highspy
import numpy as np
import pytest

from gridhull.models.problems.dispatch import dispatch
from tests.formats.files import SAMPLES, imported, refusal, sample, warning


def new_highs():
    highs = highspy.Highs()
    highs.silent()
    return highs


def as_highs_reads(path):
    """Bounds by variable, the rows in order, and the cost to minimise."""
    highs = new_highs()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    lp = highs.getLp()
    names, sign = lp.col_names_, -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1
    rows = []
    for i, limits in enumerate(zip(lp.row_lower_, lp.row_upper_, strict=True)):
        _, columns, weights = highs.getRowEntries(i)
        rows.append(({names[j]: w for j, w in zip(columns, weights, strict=True) if w}, *limits))
    bounds = dict(zip(names, zip(lp.col_lower_, lp.col_upper_, strict=True), strict=True))
    return (
        bounds,
        rows,
        {n: sign * c for n, c in zip(names, lp.col_cost_, strict=True) if c},
        sign * lp.offset_,
    )


def as_gridhull_reads(path):
    def limits(entry):
        return -np.inf if entry.min is None else entry.min, np.inf if entry.max is None else entry.max

    model = imported(path.read_bytes()).model
    rows = [(row.terms, *limits(row)) for row in model.constraints]
    return {v.name: limits(v) for v in model.variables}, rows, model.cost.terms, model.cost.constant


def random_program(seed):
    """Every kind of bound and row."""
    rng, highs = np.random.default_rng(seed), new_highs()

    def limits():
        low, high = np.sort(rng.integers(-40, 40, 2) / 4)
        kinds = [(low, high), (low, np.inf), (-np.inf, high), (low, low), (0, np.inf), (-np.inf, np.inf)]
        return kinds[rng.integers(len(kinds))]

    for j in range(6):
        highs.addVariable(*limits(), obj=float(rng.integers(1, 9) * rng.choice([-1, 1])), name=f"x({j})")
    while highs.getNumRow() < 5:
        if np.isfinite(row := limits()).any():
            highs.addRow(*row, 3, rng.permutation(6)[:3], rng.choice([-2.5, -1, 1e-5, 1, 1234.5], 3))
    highs.changeObjectiveOffset(float(rng.integers(-3, 3)))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if seed % 2 else highspy.ObjSense.kMinimize)
    return highs


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_files_read_as_highs_reads_them(ending, tmp_path):
    paths = [tmp_path / f"{seed}{ending}" for seed in range(40)]
    for seed, path in enumerate(paths):
        random_program(seed).writeModel(str(path))
    for path in [*paths, SAMPLES / f"depot{ending}"]:
        assert as_gridhull_reads(path) == as_highs_reads(path)


@pytest.mark.parametrize("name", ["depot.lp", "depot.mps"])
def test_the_objective_becomes_the_cost(name):
    result = imported(sample(name))
    assert result.model.coordinates == ["export_mw"]
    assert "negative of its objective" in warning(result, "maximises")
    # All 1.5 MW of sun and the least charging leave 0.25 MW, so 0.75 MW of diesel makes up an export of 1.
    assert dispatch(result.model, {"export_mw": 1}).cost == pytest.approx(2.5 * 1.5 + 90 * 0.75 - 30 + 12)


@pytest.mark.parametrize("spelling", ["export_mw(7)", "export_mw_7", "export_mw[7]", "export_mw(7)#3"])
def test_a_variable_named_like_a_boundary_export_is_one(spelling):
    assert imported(sample("depot.lp").replace("export_mw", spelling)).model.coordinates == ["export_mw:7"]


def test_two_spellings_of_one_export_are_refused():
    text = sample("depot.lp").replace("export_mw", "export_mw(7)").replace("solar", "export_mw_7")
    assert "may be any of export_mw_7, export_mw(7)" in refusal(text)


def test_a_coordinate_can_take_a_new_name():
    text = sample("depot.lp").replace("export_mw", "x17")
    assert "coordinates" in warning(imported(text), "No variable")
    renamed, plain = imported(text, coordinates=["export_mw=x17"]), imported(sample("depot.lp"))
    assert renamed.model.model_dump(exclude={"notes"}) == plain.model.model_dump(exclude={"notes"})
    assert "did you mean 'diesel'" in refusal(text, coordinates=["disel"])


def test_an_export_that_cannot_be_negative_is_pointed_out():
    assert warning(imported(sample("depot.lp", (" export_mw free\n", ""))), "negative,").endswith(
        "export_mw."
    )


def test_a_name_that_is_too_long_is_not_repeated_in_full():
    assert max(map(len, refusal(sample("depot.lp").replace("solar", "x" * 3000)).splitlines())) < 200


def test_a_constant_on_the_left_counts():
    model = imported(sample("depot.lp", ("solar <= 2.75", "solar + 1 <= 2.75"))).model
    assert model.constraints[1].max == 1.75


def test_names_with_spaces_in_the_fixed_format():
    text = sample("depot.mps").replace("export_mw balance   -1", "to grid   balance   -1")
    text = text.replace("export_mw", "to grid").replace("RANGE     cable     10", "RANGE     cable     12")
    assert imported(text, coordinates=["export_mw=to grid"]).model.constraints[0].terms["export_mw"] == -1


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("depot.lp", "End", "Binaries\n diesel\nEnd", "semi-continuous: diesel;"),
        ("depot.lp", "- 12", "+ [ diesel ^ 2 ] / 2", "line 3: the model must be linear"),
        ("depot.lp", "2.75", "2,75", "line 6: expected the end of the line"),
        ("depot.lp", "End", "", "is it cut short?"),
        ("depot.lp", "diesel <= 2\n", "diesel <= -2\n", "line 9: "),
        ("depot.mps", " UP BOUND     diesel    2", " BV BOUND     diesel", "semi-continuous: diesel;"),
        ("depot.mps", "solar     cable", "solar     cabel", "line 16: there is no row 'cabel'"),
        ("depot.mps", "ENDATA", "QUADOBJ\n    solar solar 1\nENDATA", "line 30: the model must be linear"),
        ("depot.mps", "ENDATA", "", "is it cut short?"),
    ],
)
def test_what_is_not_a_linear_program_is_refused_with_its_line(name, old, new, said):
    assert said in refusal(sample(name, (old, new)))


def test_names_as_pulp_and_linopy_write_them():
    text = "min\n10 g\nst\n2nd: g - export_mw_1_ - export_mw(north-2)#1 - flow(a,b)#2 = 50\nend"
    assert imported(text).model.coordinates == ["export_mw:1", "export_mw:north-2"]
    (row,) = imported(text, coordinates=["export_mw=flow(a,b)"]).model.constraints
    assert (row.name, row.terms["export_mw"]) == ("2nd", -1)
    assert warning(imported("\\* two_ties *\\\n" + text), "PuLP does not write the objective's constant")


@pytest.mark.parametrize(
    "text",
    [
        "\\* Problem: p *\\\nMinimize\n obj: + 2 x\n\\* constant term = 7.5 *\\\nSubject To\n c: x >= 1\nEnd",
        "* Problem:\n* Class:      LP\nNAME\nROWS\n N obj\n G c\nCOLUMNS\n x obj 2 c 1\n"
        " y c 0 $ empty column\nRHS\n RHS1 obj 7.5 c 1\nENDATA",
    ],
)
def test_the_constant_as_glpk_writes_it(text):
    assert dispatch(imported(text).model, {}).cost == pytest.approx(9.5)


def test_lazy_rows_of_an_mps_file_hold():
    text = "NAME\nROWS\n N obj\nLAZYCONS\n G $c\nCOLUMNS\n x obj 2 $c 1\nRHS\n RHS $c 4\nENDATA"
    assert dispatch(imported(text).model, {}).cost == pytest.approx(8)


def test_a_negative_upper_bound_needs_a_lower_one():
    assert "give one, such as -inf" in refusal(sample("depot.lp", ("diesel <= 2\n", "diesel <= -2\n")))


@pytest.mark.parametrize(("objective", "cost"), [("gen", 4), ("3\n gen", 12), ("gen + 1", 5)])
def test_a_variable_called_gen_may_start_a_line_of_the_objective(objective, cost):
    text = f"Minimize\n {objective}\nSubject To\n c: gen >= 4\nEnd"
    assert dispatch(imported(text).model, {}).cost == pytest.approx(cost)


def test_an_entry_that_is_taken_for_a_comment_is_named():
    text = "NAME\nROWS\n N obj\n G c\nCOLUMNS\n x obj 2 c 1\n *y obj 1 c 1\n * a remark\nENDATA"
    assert warning(imported(text), "taken for comments").endswith(": line 7.")
