from benchmarks.__main__ import available, with_section


def test_a_section_is_replaced_and_the_others_are_left_as_they_were():
    page = with_section(with_section("", "load", "## Load\n\nold \\1"), "garage", "## Garage")
    again = with_section(page, "garage", "## Garage\n\nnew")
    assert again == page.replace("## Garage", "## Garage\n\nnew")
    assert again.index("## Garage") < again.index("old \\1")


def test_only_modules_with_a_section_are_offered():
    assert "garage" in available()
    assert "machine" not in available()
