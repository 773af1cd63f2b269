"""Draws the manual's figures again, by running each command of a page whose plot that page shows.

Give the names of some pages to draw theirs alone.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent
COLOURS = 128
"""A palette this small looks the same, and takes a quarter of the space."""


def redraw(page, folder):
    text = page.read_text(encoding="utf-8")
    for name, model in re.findall(r"^```yaml\n# (\S+)\n(.*?)^```", text, re.S | re.M):
        (folder / name).write_text(model, encoding="utf-8")
    for command, name in re.findall(r"^\$ symbif (.*--plot (\S+).*)", text, re.M):
        if f"figures/{name})" in text:
            subprocess.run([sys.executable, "-m", "symbif", *shlex.split(command)], cwd=folder, check=True)
            Image.open(folder / name).convert("RGB").quantize(COLOURS).save(DOCS / "figures" / name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(DOCS.parent / "models", Path(folder, "models"))
        for page in [DOCS / name for name in sys.argv[1:]] or [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
            redraw(page, Path(folder))
