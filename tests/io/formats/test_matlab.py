"""What MATLAB writes and SciPy does not: big-endian files and objects such as tables."""

import struct

import numpy as np
import pytest

from cransim import InputError

pytestmark = pytest.mark.quick

INT8, INT32, UINT32, DOUBLE, MATRIX = 1, 5, 6, 9, 14
DOUBLE_CLASS, OBJECT_CLASS, COMPLEX_FLAG = 6, 17, 0x800


def element(kind, data):
    return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(flags, *elements):
    return element(MATRIX, element(UINT32, struct.pack(">II", flags, 0)) + b"".join(elements))


def array(name, values):
    shape = element(INT32, np.array(values.shape, ">i4").tobytes())
    parts = (
        element(DOUBLE, part.astype(">f8").tobytes("F")) for part in (values.real, values.imag)
    )
    return matrix(DOUBLE_CLASS | COMPLEX_FLAG, shape, element(INT8, name), *parts)


def test_big_endian_workspace_with_a_table(tmp_path, h, gain, load):
    names = (element(INT8, text) for text in (b"log", b"MCOS", b"table"))
    table = matrix(OBJECT_CLASS, *names, array(b"", np.ones((6, 1))))
    header = b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + b"\1\0MI"
    path = tmp_path / "h.mat"
    path.write_bytes(header + table + array(b"H", h) + array(b"", np.ones((1, 8))))
    np.testing.assert_allclose(load(path, axes="KMN").gain_ul, gain)
    with pytest.raises(InputError, match=r"holds H \(8 × 4 × 64\), .*\(an object\)"):
        load(path, variable="G")
