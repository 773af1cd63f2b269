"""The HTML report in Chromium, on a machine with no mathematics font."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib
import pytest
from support import example

import symbif

PROBE = '<math display="block"><mrow><mo>(</mo><mspace height="1.5em" depth="1em" width="1em"/><mo>)</mo></mrow></math>'
"""A root sign has no element to measure, but stretches by the same table of the font as a bracket does."""
MEASURE = """<script>
window.onload = () => document.fonts.ready.then(() => {
  const loaded = [...document.fonts].filter(font => font.status == "loaded").map(font => font.family);
  const sizes = [...document.querySelectorAll("mo")].filter(mo => mo.textContent == "(")
    .map(mo => mo.getBoundingClientRect().height);
  document.title = JSON.stringify({loaded: loaded, stretch: Math.max(...sizes) / Math.min(...sizes)});
});
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_mathematics_stretches_in_the_reports_own_fonts(tmp_path):
    page = tmp_path / "watt.html"
    symbif.analyze(example("watt")).report(page)
    text = page.read_text(encoding="utf-8")
    assert "<msqrt>" in text
    page.write_text(text.replace("</body>", PROBE + MEASURE + "</body>"), encoding="utf-8")

    (tmp_path / "fonts").mkdir()
    shutil.copy(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSansMono.ttf"), tmp_path / "fonts")
    (tmp_path / "fonts.conf").write_text(
        f"<fontconfig><dir>{tmp_path}/fonts</dir><cachedir>{tmp_path}</cachedir></fontconfig>"
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    flags += [f"--user-data-dir={tmp_path}/profile", "--virtual-time-budget=5000", "--dump-dom"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []  # Chromium does not start as root otherwise
    environment = os.environ | {"FONTCONFIG_FILE": str(tmp_path / "fonts.conf")}
    dom = subprocess.run(
        ["chromium", *flags, page.as_uri()],
        env=environment,
        capture_output=True,
        encoding="utf-8",
        timeout=120,
        check=True,
    ).stdout

    measured = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    assert {"symbif math", "symbif italic"} <= set(measured["loaded"])
    assert measured["stretch"] > 1.8
