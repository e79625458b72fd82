import pytest

from controller.model.spreadsheet import as_text


@pytest.mark.parametrize(
    ("text", "guarded"),
    [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-1", "'-1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t =1", "\t '=1"),
        ("\uff1d1", "'\uff1d1"),
        ('bay 1;"=1', "bay 1;\"'=1"),
        ("bay 1\n=1", "bay 1\n'=1"),
    ],
)
def test_text_cannot_start_a_formula(text, guarded):
    assert as_text(text) == guarded


@pytest.mark.parametrize("text", ["", "CP-001", "AG-3F29/2", "a=b", "Bay 1 - north"])
def test_ordinary_text_is_left_alone(text):
    assert as_text(text) == text
