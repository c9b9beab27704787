"""An own function works, and has one fingerprint, in every version of Python."""

import re
import sys

import pytest

from cransim.sweeps.compat.old_fingerprint import old_fingerprint
from cransim.sweeps.user_code.fingerprint import fingerprint, is_same_digest
from cransim.sweeps.user_code.own_functions import import_function
from cransim.sweeps.user_code.packing import copy_of, pack
from cransim.sweeps.user_code.signatures import keywords_of

pytestmark = pytest.mark.quick

HEAD = """
import abc, collections, dataclasses, enum, fractions, functools, pathlib, typing
from dataclasses import dataclass, field
from typing import *
T = TypeVar("T")
"""
SCHEME = "\ndef scheme(channels, system):\n    return s\n"

# In each, `<a|b>` is an edit that must be noticed.
HELD = {
    "annotated class": "class s:\n    x: float = <1|2>\n    def f(self, y: int): self.y = y",
    "dataclass": "@dataclass\nclass S:\n    x: float = 1\ns = S(<1|2>)",
    "dataclass's default": "@dataclass(slots=True, frozen=True)\nclass s:\n    x: float = <1|2>",
    "dataclass's factory": "@dataclass\nclass s:\n    x: T = field(default_factory=lambda: <1|2>)",
    "dataclass's order": "@dataclass\nclass s:\n    <x: int; y: int|y: int; x: int>",
    "dataclass's option": "@dataclass(order=<True|False>)\nclass s:\n    x: int",
    "dataclass's field": "@dataclass\nclass s:\n    x: int = field(compare=<True|False>)",
    "dataclass's method": "@dataclass\nclass s:\n    def __replace__(self): return <1|2>",
    "dataclass's InitVar": "@dataclass\nclass s:\n    x: <dataclasses.InitVar[int]|int>",
    "named tuple": "class S(NamedTuple):\n    x: float = <1|2>\ns = S(0)",
    "untyped named tuple": "s = collections.namedtuple('S', '<x|y>')(1)",
    "typed dict": "class S(TypedDict):\n    x: float\ns = S, S(x=<1|2>)",
    "enum": "class s(enum.Enum):\n    A = <1|2>",
    "enum's member": "class S(enum.StrEnum):\n    A = enum.auto()\n    B = 'b'\ns = S.<A|B>",
    "flag": "class S(enum.IntFlag):\n    A = 1\n    B = <2|4>\ns = S.A",
    "generic": "class S(Generic[T]):\n    x: T = <1|2>\ns = S[int]()",
    "protocol": "class P(Protocol):\n    x: int\nclass s(P):\n    x = <1|2>",
    "abstract class": "class s(abc.ABC):\n    @abc.abstractmethod\n    def f(self): <1|2>",
    "lambda": "_, s, _ = lambda: 0, lambda x: x[:2] if x else <1|2>, lambda: 3",
    "lambda in a lambda": "s = (lambda: lambda x: [<1|2> for _ in x])()",
    "lambda around a lambda": "s = lambda: (<1|2>, lambda x=0: x)",
    "inner annotations": "W = Optional[int]\ndef s():\n    def f(x: W, y: Union[T, int]): <1|2>",
    "inner class": "X = <int|str>\ndef s():\n    class C:\n        x: X",
    "enclosed in a class": (
        "def f(x):\n    def s():\n        class C:\n            y = x\n    return s\ns = f(<1|2>)"
    ),
    "decorated": "@functools.cache\ndef s(x: int) -> str: return f'{x[\"a\"]!r:>{<1|2>}}'",
    "library objects": "s = fractions.Fraction(<1|2>, 3), collections.OrderedDict(a=range(2))",
}
# How each digest starts: the portable one, then those of release 0.2.0 in Python 3.11 and in 3.14.
DIGESTS = {
    "annotated class": "55d6f39a 55d6f39a c62ecfd6",
    "dataclass": "91d161a1 ed4f06ce daec771a",
    "dataclass's default": "aea37666 c19f53f0 b6c8e109",
    "dataclass's factory": "a9c92a40 7554ae78 263f7c7d",
    "dataclass's order": "b3f24ff4 4bf5bbf1 87bf83e0",
    "dataclass's option": "820373c6 42000c1d c3f79a41",
    "dataclass's field": "f172e63b 4de1258c 538f4174",
    "dataclass's method": "f06275fa 8a6e667d 6edaa409",
    "dataclass's InitVar": "c49d381e b5a34d65 d6f8d575",
    "named tuple": "58605169 58605169 9d3f95f2",
    "untyped named tuple": "299048d1 299048d1 4cd24331",
    "typed dict": "8e71b5b6 8e71b5b6 a61cd313",
    "enum": "e764c452 e764c452 913e3de1",
    "enum's member": "786bee27 786bee27 fee1c2ea",
    "flag": "10a32ce9 10a32ce9 dd130602",
    "generic": "fb91907c fb91907c 57c5b387",
    "protocol": "a2109eb1 c69e2a22 43ade982",
    "abstract class": "4477e76e 4477e76e 4477e76e",
    "lambda": "fd68b0f4 f645d38f 86bd52ca",
    "lambda in a lambda": "0f4c3cb9 77a05b04 6928ba14",
    "lambda around a lambda": "2e226e8d 29da9ce2 08d2b6fc",
    "inner annotations": "86d63573 f048a8d5 f6a173f3",
    "inner class": "af73ff98 af73ff98 94e2b677",
    "enclosed in a class": "d4fdc4ef d4fdc4ef 6f9d10d8",
    "decorated": "1b5f450b 1b5f450b 1b5f450b",
    "library objects": "a7913543 a7913543 a7913543",
}
RELEASED_COLUMN = {(3, 11): 1, (3, 14): 2}.get(sys.version_info[:2])
FIRST_RELEASE = "aa55131ed5ba4b07cd72767d06fd6b49882a95274a0e7aaa0fe87f6fa7c70f30"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def write_and_import(source):
        (tmp_path / "mine.py").write_text(source)
        return import_function("--own-scheme", f"{tmp_path / 'mine.py'}:scheme")

    return write_and_import


def versions(text):
    return [re.sub(r"<([^<|]*)\|([^>]*)>", choice, text) for choice in (r"\1", r"\2")]


@pytest.mark.parametrize("name", HELD)
def test_a_digest_is_the_same_in_every_python_and_notices_an_edit(load, name):
    first, edited = (fingerprint(load(HEAD + text + SCHEME)) for text in versions(HELD[name]))
    starts = [form.removeprefix("v2:")[:8] for form in first.digest.split("|")]
    assert starts[-1] == DIGESTS[name].split()[0]
    if RELEASED_COLUMN:
        assert starts[0] == DIGESTS[name].split()[RELEASED_COLUMN]
    assert not is_same_digest(first.digest, edited.digest)
    assert first.unidentified == ()


@pytest.mark.parametrize(
    ("stored", "is_same"),
    [
        ("v2:here", True),  # by release 0.2.0
        ("v2:anywhere", True),
        ("v2:elsewhere|v2:anywhere", True),
        ("v2:elsewhere", False),
        ("v2:here|v2:edited", False),
    ],
)
def test_the_portable_form_decides_if_both_digests_have_one(stored, is_same):
    assert is_same_digest(stored, "v2:here|v2:anywhere") == is_same
    assert is_same_digest("v2:here|v2:anywhere", stored) == is_same


def test_another_lambda_with_the_same_bytecode_is_no_change(load):
    texts = ("s = lambda x: x", "other = lambda y: y\ns = lambda x: x")
    assert is_same_digest(*(fingerprint(load(text + SCHEME)).digest for text in texts))


def test_a_digest_of_the_first_release_is_the_same_in_every_python(load):
    scheme = load(HEAD + "class s:\n    x: int = 1\n    def f(x): return x[1:3] * 2.5" + SCHEME)
    assert is_same_digest(old_fingerprint(scheme)[0], FIRST_RELEASE)


# Before 3.14, Python accepts such annotations only as text.
CHECKED = "from __future__ import annotations\n" * (sys.version_info < (3, 14)) + HEAD + """
if TYPE_CHECKING:
    from cransim import Channels, System
    import numpy as np
import os
def plain(channels: Channels, system: System | None, *, share: np.float64 = 0.5) -> np.ndarray:
    return share
"""  # fmt: skip
METHOD = "(self, c: Channels, s: System, *, share: np.float64 = 0.5) -> System: return share\n"
ANNOTATED = {
    "function": "scheme = plain",
    "partial": "scheme = functools.partial(plain)",
    "wrapped": "@functools.wraps(plain)\ndef scheme(*a, **k): return plain(*a, **k)",
    "missing attribute": "def scheme(c: os.nothing, s, *, share=0.5): return share",
    "enclosed": (
        "def f(x):\n    def g(c: Channels, s: x, *, share=0.5): return x * share\n    return g\n"
        "scheme = f(1)"
    ),
    "instance": f"class S(abc.ABC):\n    x: System\n    def __call__{METHOD}scheme = S()",
    "class": f"class scheme:\n    def __new__{METHOD}",
    "class method": f"class S(abc.ABC):\n    @classmethod\n    def f{METHOD}scheme = S.f",
    "cached method": f"class S(abc.ABC):\n    @functools.cache\n    def f{METHOD}scheme = S().f",
    "dataclass": (
        "import threading\nunused = threading.Lock()\n@dataclass\nclass S:\n"
        f"    x: System | None = None\n    y: list[Channels] = ()\n    def f{METHOD}scheme = S().f"
    ),
    "named tuple": f"class S(NamedTuple):\n    x: System\n    def f{METHOD}scheme = S(1).f",
    "typed dict": (
        "class S(TypedDict):\n    x: System\ndef scheme(c, s, *, share=0.5): return S(x=share)['x']"
    ),
}


@pytest.mark.parametrize("name", ANNOTATED)
def test_annotations_may_name_what_only_a_type_checker_imports(load, name):
    scheme = load(CHECKED + ANNOTATED[name])
    assert keywords_of(scheme).optional == ("share",)
    assert fingerprint(scheme).unidentified == ()
    on_a_worker = copy_of(pack({"mine": scheme}, {"mine": ()}), "mine")
    assert (on_a_worker(None, None), on_a_worker(None, None, share=0.25)) == (0.5, 0.25)
    assert keywords_of(on_a_worker).optional == ("share",)


def test_a_class_keeps_its_annotations_on_a_worker(load):
    source = "class S:\n    x: float\ndef scheme(c, s): return get_type_hints(S)"
    on_a_worker = copy_of(pack({"mine": load(HEAD + source)}, {"mine": ()}), "mine")
    assert on_a_worker(None, None) == {"x": float}
