import re
from pathlib import Path

import cransim


def test_the_citation_has_the_packages_version():
    text = (Path(__file__).parents[1] / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"^version: (.*)", text, re.MULTILINE) == [cransim.__version__]
