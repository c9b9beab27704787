"""The rules of the source tree that the import contracts cannot state."""

import ast
import shutil
from collections import Counter
from pathlib import Path

import cransim
from cransim import _code_digest

PACKAGE = Path(cransim.__file__).parent
SOURCES = [path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]


def test_no_folder_holds_more_than_a_dozen_modules():
    sizes = Counter(path.parent for path in SOURCES)
    assert [folder for folder, size in sizes.items() if size > 12] == []


def test_no_two_classes_share_a_name():
    nodes = (node for path in SOURCES for node in ast.parse(path.read_text("utf-8")).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_code_digest_covers_every_file_wherever_it_is(tmp_path, monkeypatch):
    copy = shutil.copytree(PACKAGE, tmp_path / "cransim", ignore=shutil.ignore_patterns("__pyc*"))
    monkeypatch.setattr(_code_digest, "PACKAGE", copy)
    digest = _code_digest.code_digest.__wrapped__
    seen = [digest()]
    for path in {path.parent: path for path in copy.rglob("*.py")}.values():
        path.write_text("# edited")
        seen.append(digest())
    (copy / "new" / "deep").mkdir(parents=True)
    (copy / "_version.py").rename(copy / "new" / "deep" / "_version.py")
    seen.append(digest())

    monkeypatch.setattr(_code_digest, "PACKAGE", tmp_path / "alone")
    for source in PACKAGE.rglob("*.py"):
        path = tmp_path / "alone" / source.relative_to(PACKAGE)
        path.parent.mkdir(parents=True, exist_ok=True)
        for text in ("# written", "# edited"):
            path.write_text(text)
            seen.append(digest())
        path.unlink()
    assert len(set(seen)) == len(seen) > 2 * len(SOURCES)
