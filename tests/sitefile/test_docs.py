"""docs/site-file.md against the schema."""

import re
from pathlib import Path

from controller.scheduling.policies import POLICIES
from controller.sitefile.keys import known_keys
from controller.sitefile.schema import POLICY_NAMES
from tests.sitefile.helpers import load

PAGE = (Path(__file__).parents[2] / "docs/site-file.md").read_text(encoding="utf-8")


def documented_keys() -> set[str]:
    """The first column of each table, under the TOML table that the heading above it names."""
    keys, table = set(), ""
    for line in PAGE.splitlines():
        if heading := re.match(r"#+ .*?`\[+([\w.]+)\]+`", line):
            table = heading[1]
        elif line.startswith("## "):
            table = ""
        elif table and line.startswith("| `"):
            keys.update(f"{table}.{key}" for key in re.findall(r"`([\w.]+)`", line.split("|")[1]))
    return keys


def test_the_page_has_every_key_and_no_other():
    tables = known_keys()
    keys = {f"{table}.{key}" for table in tables if table for key in tables[table]}
    assert documented_keys() == keys - tables.keys()


def test_the_examples_on_the_page_make_a_valid_site(tmp_path):
    examples = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    assert load(tmp_path, "\n".join(examples)).meter


def test_the_file_takes_exactly_the_policies_that_exist():
    assert set(POLICY_NAMES) == set(POLICIES)
