"""The examples in the README and the manual run. A block whose first line is `# name.ext` is a file."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem == "figures")) for page in PAGES]
)
def test_page(page, run, tmp_path):
    text, names = page.read_text("utf-8"), {}
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists()
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if file := re.match(r"# (\S+\.\w+)\n", block):
            (tmp_path / file[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(block, names)
        for line in block.splitlines() if language == "sh" else ():
            if line.startswith("contin "):
                status, out, err = run(*shlex.split(line)[1:])
                assert status == 0, (line, out, err)
    plt.close("all")
