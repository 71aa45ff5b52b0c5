import pytest

from gridhull.base.names import split_names


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (" 1, 4,,", ["1", "4"]),
        ("export_mw=flow(a,b),cost", ["export_mw=flow(a,b)", "cost"]),
        ("x[1,(2,3)], f((a,b),c)", ["x[1,(2,3)]", "f((a,b),c)"]),
        ("open(,b", ["open(", "b"]),
    ],
)
def test_a_comma_inside_brackets_is_part_of_a_name(text, names):
    assert split_names(text) == names
