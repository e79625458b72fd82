import pytest

from controller.model.wording import number_of


@pytest.mark.parametrize(("count", "text"), [(0, "0 cars"), (1, "1 car"), (1200, "1,200 cars")])
def test_a_count_agrees_with_its_noun(count, text):
    assert number_of(count, "car") == text
