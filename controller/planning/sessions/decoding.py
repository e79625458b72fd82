"""Bytes to text, whatever saved them."""

import codecs
import re

from controller.model.errors import UserError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5"]
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x19]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode a file. An encoding that had to be guessed is noted, with a sample to judge by."""
    encoding = encoding or _marked_encoding(data)
    if encoding:
        return _decode_as(data, encoding)
    head = data[:4096]
    if data.startswith(b"%PDF") or len(_CONTROL_BYTE.findall(head)) > max(2, len(head) / 50):
        raise UserError("this is not a text file. Save the table as CSV or xlsx")
    text = data.decode("utf-8-sig", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if not strays:
        return text
    guess = _code_page(data)
    proper = len(re.findall("[^\x00-\x7f]", text)) - strays
    if proper >= strays and not re.search("[\udc80-\udcff]{2}", text):
        guess, text = "UTF-8 mixed with cp1252", _STRAY_BYTE.sub(_as_western, text)
    else:
        text = data.decode(guess, "replace")
    sample = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text)
    notes.append(
        f"The file is not UTF-8, and was read as {guess}. "
        f"If {sample[0][:40] if sample else 'a name'!r} looks wrong, give --encoding."
    )
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: every digit has a zero byte on one side.
    head = data[:4096]
    for encoding, halves in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if halves.count(0) > len(halves) / 2:
            return encoding
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise UserError(f"line {line} is not valid {encoding}. Give another --encoding") from None
    except (LookupError, UnicodeError):
        raise UserError(f"--encoding {encoding!r} is unknown. Try utf-8 or cp1252") from None


def _code_page(data: bytes) -> str:
    # Latin scripts have an accent here and there. Other scripts have whole words of high bytes.
    if not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", data)[:2000])
    # Chinese passes for Korean, but then has ideographs in it, which Korean seldom does.
    chinese = re.search("[\u4e00-\u9fff]", words.decode("cp949", "ignore"))
    candidates = [name for name in _OTHER_SCRIPTS if not (chinese and name == "cp949")]
    best = from_bytes(words, cp_isolation=candidates).best()
    return best.encoding if best else "cp1252"


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
