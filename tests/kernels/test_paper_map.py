"""The table in docs/algorithm.md from the paper to the code names functions that exist."""

import ast
import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.quick

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "algorithm.md").read_text("utf-8")
SECTION = PAGE.split("## From the paper to the code\n")[1].split("\n## ")[0]
ROWS = [line for line in SECTION.splitlines() if line.startswith("|")][2:]


def test_both_algorithms_are_in_the_table():
    assert all(any(row.startswith(f"| Algorithm {n} ") for row in ROWS) for n in (1, 2))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.split("|")[1].strip())
def test_each_function_exists(row):
    *_, file, functions, _ = (cell.strip() for cell in row.split("|"))
    tree = ast.parse((ROOT / "cransim" / file.strip("`")).read_text("utf-8"))
    defined = {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}
    named = set(re.findall(r"`(\w+)`", functions))
    assert named
    assert named <= defined
