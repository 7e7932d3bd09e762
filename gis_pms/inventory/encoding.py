"""Telling the text encoding of a file."""

import codecs
import re

import charset_normalizer

from gis_pms.errors import InputError
from gis_pms.findings import Findings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_USUAL = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1256", "cp932", "gb18030", "cp949", "big5"]


def decode(raw: bytes, named: str | None, findings: Findings) -> str:
    return raw.decode(detect(raw, named, findings), errors="replace")


def detect(raw: bytes, named: str | None, findings: Findings) -> str:
    """What the bytes show for certain, or else the named encoding, or else a reported guess."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if raw[:200].count(0) > len(raw[:200]) // 4:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    if _fits(raw, "utf-8"):
        return "utf-8"
    if named and _fits(raw, named):
        return named
    guess = _guess(raw)
    example = re.search(r"\w*[^\x00-\x7f]\w*", raw.decode(guess, errors="replace"))
    findings.warn(
        "encoding-guessed",
        f"the text encoding is not declared correctly; read as {guess}, "
        f"which gives '{example[0] if example else ''}'",
        "If that is wrong, name it with --encoding.",
    )
    return guess


def _fits(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Try cp1252, cp1251 or cp932.") from None
    return True


def _guess(raw: bytes) -> str:
    foreign = re.findall(r"[^\x00-\x7f]", raw.decode("utf-8", errors="replace"))
    if foreign.count("\ufffd") < len(foreign) / 5:  # UTF-8 but for a stray byte
        return "utf-8"
    # Western text has its accents one or two at a time, and statistics mislead on so few.
    if _fits(raw, "cp1252") and not re.search(rb"[\x80-\xff]{3}|([\x81-\x9f].){3}", raw):
        return "cp1252"
    best = charset_normalizer.from_bytes(raw, cp_isolation=_USUAL).best()
    return best.encoding if best else "latin-1"
