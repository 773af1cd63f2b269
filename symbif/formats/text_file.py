"""Reading a text file in whichever encoding it was saved."""

import codecs
import re
from pathlib import Path

from symbif.core.errors import SymbifError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, most_bytes: int) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding is a guess."""
    try:
        if path.is_dir():
            raise SymbifError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except FileNotFoundError:
        raise SymbifError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise SymbifError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > most_bytes:
        raise SymbifError(f"{path} is larger than the limit of {most_bytes:,} bytes.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
        guessed = False
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        guessed = True
    text = re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text).replace("\ufeff", "").rstrip("\x1a\0")
    if re.search("[\x00-\x08\x0e-\x1f]", text):
        raise SymbifError(f"{path} is not a text file. Save it as plain text in UTF-8.")
    return text, guessed
