"""Fonts for a page's MathML, embedded in it, so that it looks the same whatever is installed.

Root signs and brackets stretch only in a font with an OpenType MATH table. Matplotlib's DejaVu Serif has one. It lacks
the mathematical italic Greek letters, so variables are set in its italic face under their plain code points.
"""

import io
import logging
from base64 import b64encode
from html import unescape
from pathlib import Path

from fontTools import subset, ttLib
from matplotlib import get_data_path

_FACES = (
    ("symbif math", "DejaVuSerif.ttf"),
    ("symbif italic", "DejaVuSerif-Italic.ttf"),
    ("symbif symbols", "DejaVuSans.ttf"),
)
_ALWAYS = "√−"
"""A browser draws these without their being in the markup."""
_RULES = """
math { font-family: "symbif math", "symbif symbols", math; font-size: 0.95em; }
mi { text-transform: none; }
mi.variable { font-family: "symbif italic", "symbif math", "symbif symbols"; }
"""


def font_style(markup: str) -> str:
    """Style rules that hold the glyphs which this markup needs."""
    characters = unescape(markup) + _ALWAYS
    faces = (
        f'@font-face {{ font-family: "{family}"; src: url(data:font/woff;base64,{_subset(file, characters)}); }}'
        for family, file in _FACES
    )
    return "\n".join(faces) + _RULES


def _subset(file: str, characters: str) -> str:
    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)  # it names each table that it leaves out
    buffer = io.BytesIO()
    with ttLib.TTFont(Path(get_data_path(), "fonts", "ttf", file), recalcTimestamp=False) as font:
        # Names 0 and 13 are the copyright and the licence, which go with every copy.
        subsetter = subset.Subsetter(subset.Options(hinting=False, name_IDs=[0, 1, 2, 13]))
        subsetter.populate(text=characters)
        subsetter.subset(font)
        font.flavor = "woff"
        font.save(buffer)
    return b64encode(buffer.getvalue()).decode()
