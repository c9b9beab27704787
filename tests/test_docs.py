"""The examples in the README and the docs run, and the pages match the code."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from cransim.model.parameters import PARAMETERS

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert found
    return found


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("examples", "results", "sweeps"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    (tmp_path / "fronthaul.nc").symlink_to(ROOT / "results" / "fronthaul.nc")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "page",
    ["README.md"]
    + [
        f"docs/{name}.md"
        for name in (
            "model",
            "antennas",
            "objectives",
            "schemes",
            "channel-models",
            "fronthaul",
            "fairness",
            "dataset",
            "sweeps",
            "plots",
        )
    ],
)
def test_python_examples(page, clone):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert "cransim" in names


def test_readme_commands(clone):
    for line in "".join(blocks("README.md", "sh")).splitlines():
        subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)
    assert {"munich.png", "demo.nc", "demo.png"} <= {path.name for path in clone.iterdir()}


def test_every_parameter_is_documented():
    text = "".join(
        (ROOT / "docs" / f"{name}.md").read_text() for name in ("model", "channel-models")
    )
    rows = "".join(line for line in text.splitlines() if line.startswith("|"))
    assert [name for name in PARAMETERS if f"`{name}`" not in rows] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links(page):
    for link in re.findall(r'(?:\]\(|src=")([\w./#-]+)[)"]', page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
