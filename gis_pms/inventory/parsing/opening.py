"""Opening what a user names, and telling its text encoding.

That is a file, a zip within a size limit, or one sheet or layer of a file, as `FILE:NAME` or as
QGIS's `FILE|layername=NAME`.
"""

import codecs
import os
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import charset_normalizer

from gis_pms import limits
from gis_pms.errors import InputError
from gis_pms.findings import Findings

_QGIS = re.compile(r"(.+?)\|layername=([^|]+)(\|geometrytype=\w+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """What every reader of shapes needs besides the file."""

    scratch: Path
    encoding: str | None
    findings: Findings

    def folder(self) -> Path:
        """A new place for a copy, so that files of one name stay apart."""
        folder = self.scratch / f"copy-{len(list(self.scratch.iterdir()))}"
        folder.mkdir()
        return folder


def split(given: Path) -> tuple[Path, str | None]:
    """The real file, and the name after it. A file whose own name has a colon stays whole."""
    text = str(given)
    if _exists(text):
        return given, None
    if match := _QGIS.fullmatch(text):
        return Path(match[1]), match[2]
    for colon in reversed([found.start() for found in re.finditer(":", text)]):
        drive = colon == 1 and (os.name == "nt" or text[2:3] in "\\/")
        if colon and not drive and _exists(text[:colon]):
            return Path(text[:colon]), text[colon + 1 :] or None
    return given, None


def check_size(path: Path) -> None:
    """Refuse by the declared size, which `zipfile` never reads past."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"{path}: it unpacks to {size / 1024**3:.1f} GiB, over the limit of "
            f"{limits.UNPACKED_BYTES / 1024**3:.0f} GiB. Give only the pavement layer."
        )


def unpack(path: Path, folder: Path) -> Path:
    """Extract into the folder. `zipfile` strips `..` and drive names from the members' paths."""
    try:
        check_size(path)
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path}: cannot be unzipped ({error}). Zip it again.") from None
    return folder


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except OSError:  # a name that the system does not allow
        return False


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_USUAL = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_DBF_LANGUAGES = {
    "cp437": "01 09 0b 0d 0f 11 15 18 19 1b",
    "cp850": "02 0a 0e 10 12 14 16 1a 1d 25 37",
    "cp852": "1f 22 23 40 64 87",
    "cp857": "6b 88",
    "cp860": "24",
    "cp861": "67",
    "cp863": "1c 6c",
    "cp865": "08 17 66",
    "cp866": "26 65",
    "cp737": "6a 86",
    "cp874": "50 7c",
    "cp932": "13 7b",
    "cp936": "4d 7a",
    "cp949": "4e 79",
    "cp950": "4f 78",
    "cp1250": "c8",
    "cp1251": "c9",
    "cp1252": "03 58 59",
    "cp1253": "cb",
    "cp1254": "ca",
    "cp1255": "7d",
    "cp1256": "7e",
    "cp1257": "cc",
    "mac-roman": "04",
    "mac-cyrillic": "96",
    "mac-latin2": "97",
}
"""Byte 29 of a DBF header. 0x57 means only "the writer's own code page"."""


def declared_code_page(dbf: Path) -> str | None:
    """From the .cpg beside a DBF file, or else from its header."""
    if (cpg := dbf.with_suffix(".cpg")).is_file():
        name = cpg.read_bytes().removeprefix(codecs.BOM_UTF8).decode("latin-1").strip()
        name = re.sub(r"(?i)^(?:ansi|oem|windows|cp|ibm|ms)[ _-]*(?=\d)", "", name)
        name = re.sub(r"(?i)^(?:iso[ _-]*)?8859[ _-]*|^2859(?=\d$)", "iso8859-", name)
        for spelling in (f"cp{name}", name):
            try:
                b"a".decode(spelling, errors="ignore")
                return codecs.lookup(spelling).name
            except (LookupError, ValueError):
                continue
    if not dbf.is_file():
        return None
    with dbf.open("rb") as file:
        language = file.read(30)[29:].hex()
    return next((page for page, ids in _DBF_LANGUAGES.items() if language in ids.split()), None)


def decode(raw: bytes, named: str | None, findings: Findings) -> str:
    """A file's bytes as text, in the encoding that is named or detected."""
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
