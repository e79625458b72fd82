"""From the bytes of a file, however it was saved, to a TOML document."""

import codecs
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.model.errors import UserError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

STRING_OR_COMMENT = (
    r'"""(?:\\.|[^\\])*?"{3,5}' + r"|'''.*?'{3,5}" + r"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*"""
)
_TYPESET = re.compile(
    rf"{STRING_OR_COMMENT}"
    r'|[\u201c\u201d\u201e](?P<double>[^\u201c\u201d"\n]*)[\u201c\u201d"]'
    r"|[\u2018\u2019](?P<single>[^\u2018\u2019'\n]*)[\u2018\u2019']"
    r"|(?P<space>[\u00a0\u2007\u202f\u200b\u3000\ufeff\x1a])",
    re.DOTALL,
)

_HINTS = (
    (r"=\s*\d+,\d", "Write decimals with a point: 7.4"),
    (r'"[^"]*\\', "Put text that has backslashes in single quotes: 'C:\\triphase'"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\s*(#|$)", "Write true or false, in lower case"),
    (r"=\s*[\d.]+\s*[A-Za-z]{1,3}\s*(#|$)", "Write the number alone: the unit is in the key"),
    (r"=\s*\[?\s*([A-Za-z]|\d+[.:]\d+[.:]|\d+:\d)", 'Put text in double quotes: key = "text"'),
)


@dataclass(frozen=True, slots=True)
class Text:
    content: str
    guessed: bool = False
    """Some bytes are not UTF-8, and were read as Windows-1252."""


def read_text(path: Path) -> Text:
    """Read a text file in any Unicode encoding and with any line ends. Raises OSError."""
    data = path.read_bytes()
    try:
        content, guessed = data.decode(_encoding(data)), False
    except UnicodeDecodeError:
        escaped = data.decode("utf-8-sig", "surrogateescape")
        content, guessed = re.sub(r"[\udc80-\udcff]+", _as_windows_1252, escaped), True
    # A file that was converted twice has two CRs before each LF.
    return Text(re.sub(r"\r{1,2}\n|\r", "\n", content), guessed)


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_site_text(path: Path) -> Text:
    try:
        text = read_text(path)
    except FileNotFoundError:
        raise UserError(f"there is no site file {path}. `triphase init` writes one.") from None
    except OSError as error:
        raise UserError(f"cannot read the site file {path}: {error.strerror}") from None
    return Text(_TYPESET.sub(_as_typed, text.content), text.guessed)


def parse(path: Path, text: Text) -> dict[str, Any]:
    try:
        return tomllib.loads(text.content)
    except tomllib.TOMLDecodeError as error:
        advice = " It is not in UTF-8: save it as that first." if text.guessed else ""
        raise UserError(_syntax_message(path, text.content, str(error)) + advice) from None
    except (RecursionError, ValueError):
        raise UserError(f"{path} is not a site file: a value is too long or too deep") from None


def _as_typed(found: re.Match[str]) -> str:
    """Undo a word processor's curly quotes and hard spaces, outside strings and comments."""
    match found.lastgroup:
        case "double":
            return f'"{found["double"]}"'
        case "single":
            return f"'{found['single']}'"
        case "space":
            return " "
    return found[0]


def _syntax_message(path: Path, content: str, complaint: str) -> str:
    """Name the line and its key. The value is left out, since it may be a password."""
    lines = content.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", complaint)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1]
    key = re.match(r"\s*([\w.-]+)\s*=", line)
    cause = re.sub(r" \(at [^()]*\)$", "", complaint)
    if cause.startswith("Cannot"):
        hint = "Give each key and [table] once. A table that repeats is written [[charger]]"
    else:
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        hint = next(hints, 'Each line is a [table], a key = "value" pair or a # comment')
    subject = f"the value of {key[1]}" if key else "this"
    return f"{path}, line {number}: {subject} is not valid TOML ({cause}). {hint}."
