"""Site files for tests."""

from pathlib import Path

import pytest

from controller.model.errors import UserError
from controller.model.site import Site
from controller.sitefile import load_site

PASSWORD = "correct-horse-battery"
EVERY_KEY = Path(__file__).with_name("every_key.toml")


def site_text(site: str = "", charger: str = "", rest: str = "") -> str:
    """The smallest site file, with keys added or replaced. `;` stands for a line end."""
    return "\n".join(
        [
            "[site]",
            *_overlaid("line_limit_a = 96", site),
            "[[charger]]",
            *_overlaid('id = "CP001"; lines = ["L1"]; max_a = 32', charger),
            *rest.split("; "),
        ]
    )


def _overlaid(*layers: str) -> list[str]:
    pairs = (pair for layer in layers for pair in layer.split("; ") if pair)
    return list({pair.partition(" =")[0]: pair for pair in pairs}.values())


def load(folder: Path, text: str | bytes, *, secrets: bool = False) -> Site:
    path = folder / "site.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_site(path, secrets=secrets)


def refusal(folder: Path, text: str | bytes, *, secrets: bool = False) -> str:
    with pytest.raises(UserError) as raised:
        load(folder, text, secrets=secrets)
    return str(raised.value).replace(str(folder), "")
