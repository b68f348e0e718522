"""The one place where a user's file becomes text, however it was saved."""

from __future__ import annotations

import codecs
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from planmend.errors import InputError, located

MAX_FILE_BYTES = 8 * 2**20

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000\f\v]")
_GUESSED = "this is not UTF-8, and was read as Windows-1252; if that is wrong, save it as UTF-8"
_INVISIBLE = re.compile("[\u200b\ufeff\x1a]")


@dataclass(frozen=True)
class Source:
    """A file's text, and the name to blame in an error."""

    name: str
    text: str
    warnings: tuple[str, ...] = field(default=(), compare=False)
    guessed: bool = field(
        default=False, compare=False
    )  # some of it was not UTF-8, if only a comment


def read_source(path: Path, most: int = MAX_FILE_BYTES) -> Source:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", str(path)) from None
    if len(data) > most:
        raise InputError(f"the file is larger than {most // 2**20} MiB", str(path))
    text, guessed, any_guess = _decode(data)
    if "\0" in text:
        raise InputError("this is not a text file", str(path))
    text = _INVISIBLE.sub("", _ODD_SPACE.sub(" ", re.sub("\r+\n?", _line_ends, text)))
    warnings = tuple(located(_GUESSED, str(path), line) for line in guessed[:1])
    return Source(str(path), unicodedata.normalize("NFC", text), warnings, any_guess)


def _line_ends(run: re.Match[str]) -> str:
    return "\n" if run[0].endswith("\n") else "\n" * len(run[0])


def _decode(data: bytes) -> tuple[str, list[int], bool]:
    """The text, the lines whose encoding was guessed outside a comment, and whether any was."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace"), [], False
    if data[:2].count(0) == 1:  # UTF-16 without a mark: our formats begin with an ASCII character
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace"), [], False
    lines = []
    guessed = []
    any_guess = False
    for number, line in enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True), 1):
        try:  # line by line, so that one comment in a legacy code page garbles no name elsewhere
            lines.append(line.decode())
        except UnicodeDecodeError as error:
            lines.append(line.decode("cp1252", "replace"))
            any_guess = True
            in_comment = re.search(rb";|(^|\s)#", line[: error.start])
            if not in_comment:
                guessed.append(number)
    return "".join(lines), guessed, any_guess
