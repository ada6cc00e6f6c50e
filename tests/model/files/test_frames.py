import logging
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

from polarharq.model import InputError, make_spec, read_llrs, read_payloads, write_bits
from polarharq.model.files import sources

CODE = make_spec({"code": {"k": 10, "lengths": [16, 8], "crc": "none"}}).code
LLRS = np.random.default_rng(0).integers(-40, 40, (5, 16)) / 4
BITS = np.random.default_rng(0).integers(0, 2, (5, 10)).astype(np.uint8)
NAMES = [f"llr{column}" for column in range(16)]


def table(separator=",", mark=".", cell="{}", rows=LLRS):
    return "".join(separator.join(cell.format(v).replace(".", mark) for v in row) + "\n" for row in rows)


def each_line(pattern, text):
    return "".join(pattern.format(i=i, line=line) + "\n" for i, line in enumerate(text.splitlines()))


TEXTS = {
    "commas": table(),
    "commas and spaces": table(", "),
    "aligned": table(" ", cell="{:12.4e}"),
    "tabs, decimal commas": table("\t", ","),
    "semicolons, decimal commas": table(";", ","),
    "quoted decimal commas": table(",", ",", '"{}"'),
    "column": table("\n"),
    "column, decimal commas": "LLR\n" + table("\n", ","),
    "numbered column": ",llr\n" + each_line("{i},{line}", table("\n")),
    "title, header, empty rows": f"Capture 7 of 2024;;\n\n{';'.join(NAMES)}\n"
    + table(";").replace("\n", ";\n;;\n"),
    "pandas": ",".join(["", *map(str, range(16))]) + "\n" + each_line("{i},{line}", table()),
    "labels": each_line("frame{i},{line},was checked", table()),
    "comments": "# 1 2 3\n" + each_line("{line}  % 4", table(" ")),
    "typeset": table(";\xa0").replace("-", "−"),
    "pasted": f"```\n{table()}```",
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding, end", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_text_as_people_save_it(tmp_path, name, encoding, end):
    (tmp_path / "llr.dat").write_bytes(TEXTS[name].replace("\n", end).encode(encoding))
    assert np.array_equal(read_llrs(tmp_path / "llr.dat", CODE).array(), LLRS)


BINARIES = {
    "rows.npy": lambda path: np.save(path, LLRS),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(LLRS.astype(">f2"))),
    "flat.npy": lambda path: np.save(path, LLRS.ravel()),
    "raw.f32": LLRS.astype("<f4").tofile,
    "raw.dat": LLRS.astype("<f4").tofile,
    "rows.mat": lambda path: savemat(path, {"llr": LLRS, "snr": 3.0, "note": "hello"}, do_compression=True),
    "columns.mat": lambda path: savemat(path, {"llr": LLRS.T}),
    "vector.mat": lambda path: savemat(path, {"llr": LLRS.ravel()}),
}


@pytest.mark.parametrize("name", BINARIES)
@pytest.mark.parametrize("piece", [7, 1000])
def test_binary_forms_in_any_batches(tmp_path, monkeypatch, name, piece):
    monkeypatch.setattr(sources, "BATCH_VALUES", piece)
    BINARIES[name](tmp_path / name)
    frames = read_llrs(tmp_path / name, CODE)
    assert (frames.count, frames.width) == (5, 16)
    assert [batch.tolist() for batch in frames.batches(2)] == [LLRS[i : i + 2].tolist() for i in (0, 2, 4)]


def test_int8_with_a_scale_and_the_other_sign(tmp_path):
    np.array([-128, 127, 1, 0] * 4, np.int8).tofile(tmp_path / "llr.i8")
    frames = read_llrs(tmp_path / "llr.i8", CODE, scale=0.5, positive_is_one=True)
    assert frames.array().tolist() == [[64, -63.5, -0.5, 0] * 4]


def test_bit_reversed_rounds(tmp_path):
    order = [int(f"{i:04b}"[::-1], 2) for i in range(16)] + [16 + i for i in (0, 4, 2, 6, 1, 5, 3, 7)]
    np.save(tmp_path / "llr.npy", [order])
    assert read_llrs(tmp_path / "llr.npy", CODE, bit_reversed=True).array().tolist() == [list(range(24))]


def test_infinities_saturate(tmp_path):
    (tmp_path / "llr.csv").write_text("Inf,-inf,1e999,-∞," * 4, encoding="utf-8")
    assert read_llrs(tmp_path / "llr.csv", CODE).array().tolist() == [[1e30, -1e30] * 8]


def test_what_is_ambiguous_is_asked_for_and_what_is_assumed_is_told(tmp_path, caplog):
    caplog.set_level(logging.INFO, "polarharq.model")
    np.ones(48, "<f4").tofile(tmp_path / "llr.f32")
    with pytest.raises(InputError, match="round 1 or 2; say which with --round"):
        read_llrs(tmp_path / "llr.f32", CODE)
    assert read_llrs(tmp_path / "llr.f32", CODE, round=2).array().shape == (2, 24)

    savemat(tmp_path / "two.mat", {"llr": LLRS, "noise": -LLRS})
    with pytest.raises(InputError, match="llr, noise; choose one with --variable"):
        read_llrs(tmp_path / "two.mat", CODE)
    assert np.array_equal(read_llrs(tmp_path / "two.mat", CODE, variable="noise").array(), -LLRS)

    (LLRS * 4).astype(np.int8).tofile(tmp_path / "llr.bin")
    with pytest.raises(InputError, match="give --format"):
        read_llrs(tmp_path / "llr.bin", CODE)
    assert np.array_equal(read_llrs(tmp_path / "llr.bin", CODE, format="i8", scale=0.25).array(), LLRS)

    (tmp_path / "llr.txt").write_text(TEXTS["column, decimal commas"])
    read_llrs(tmp_path / "llr.txt", CODE)
    assert "skipped 1 line of titles; took commas for decimal marks" in caplog.text
    assert "fits only frames of round 1" in caplog.text


def with_cell(line, column, cell, separator=",", mark="."):
    rows = [row.split(separator) for row in table(separator, mark).splitlines()]
    rows[line - 1][column - 1] = cell
    return "\n".join(map(separator.join, rows))


@pytest.mark.parametrize(
    "name, contents, words",
    [
        ("a.csv", with_cell(4, 3, "NaN"), "line 4, column 3 is 'NaN'"),
        ("a.csv", with_cell(1, 1, "abc"), "line 1, column 1 is 'abc'"),  # and not taken for a header
        ("a.csv", with_cell(2, 1, "#N/A"), "line 2, column 1 is '#N/A'"),
        ("a.csv", with_cell(2, 5, ""), "line 2, column 5 is ''"),
        ("a.csv", with_cell(5, 16, ""), "line 5 has 15 values, but line 1 has 16"),
        ("a.csv", with_cell(3, 2, "1.234", ";", ","), "'1.234'; it must be a number with a decimal comma"),
        ("a.csv", ",".join(sorted(NAMES)) + "\n" + table(), "line 1 names llr2 after llr15"),
        ("a.csv", table(rows=LLRS[:, 1:]), "a row has 15 LLRs, which fits no round: a frame has 16 or 24"),
        ("a.csv", "1\n2\n3\n", "its 3 LLRs are no whole number of frames"),
        ("a.csv", ",".join(NAMES), "no rows of numbers"),
        ("a.csv", "", "empty"),
        ("a.f32", b"\0" * 65, "65 bytes are no whole number of float32"),
        ("a.npy", b"1,2,3", "is not a .npy file"),
        ("a.npy", b"\x93NUMPY\x01\x00\x04\x00{'a\n", "damaged"),
        ("a.npy", np.where(np.arange(80).reshape(5, 16) == 50, np.nan, 0), "frame 4, LLR 3 is NaN"),
        ("a.npy", LLRS.T, "transpose it"),
        ("a.npy", np.zeros((0, 16)), "no frames"),
        ("a.npy", np.zeros((2, 2, 16)), "shape (2, 2, 16)"),
        ("a.npy", LLRS * 1j, "complex128"),
        ("a.npy", np.array([{}]), "never unpickled"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "-v7"),
        ("a.mat", b"MATLAB 5.0", "not a readable MATLAB file"),
        ("a.npz", b"PK\x03\x04", "zip archive"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_refusals_name_the_file_the_place_and_the_value(tmp_path, name, contents, words):
    if isinstance(contents, np.ndarray):
        np.save(tmp_path / name, contents)
    else:
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    with pytest.raises(InputError) as caught:
        list(read_llrs(tmp_path / name, CODE).batches(2))
    message = str(caught.value)
    assert message.startswith(f"{tmp_path / name}: ") and words in message and "\n" not in message


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.sampled_from([*'01,;. \t\n"#-e[x', "1,2", "0 1 " * 8, "1," * 10, "nan", "²"]), max_size=24)
)
def test_any_text_is_read_or_refused(tmp_path_factory, words):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("".join(words), encoding="utf-8")
    for read in (read_llrs, read_payloads):
        try:
            frames = read(path, CODE)
            assert frames.array().shape == (frames.count, frames.width)
        except InputError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)


def test_limits_are_refused_before_any_work(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"exceed the 33554432 of a \.mat file"):
        write_bits(tmp_path / "a.mat", 10**6, 176).__enter__()
    monkeypatch.setattr(sources, "MAX_MAT_VALUES", 79)
    savemat(tmp_path / "a.mat", {"llr": LLRS})
    with pytest.raises(InputError, match="'llr' has 80 values; the limit"):
        read_llrs(tmp_path / "a.mat", CODE)


def test_a_file_that_shrinks_or_finds_no_room_is_refused(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", LLRS)
    frames = read_llrs(tmp_path / "a.npy", CODE)
    (tmp_path / "a.npy").write_bytes(b"")
    with pytest.raises(InputError, match="cut short while it was read"):
        frames.array()
    (tmp_path / "a.csv").write_text(table())
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match=r"cannot be unpacked into .*gone \(TMPDIR\)"):
        read_llrs(tmp_path / "a.csv", CODE)


def test_a_payload_of_one_bit_takes_a_byte(tmp_path):
    with write_bits(tmp_path / "a.bin", 2, 1) as write:
        write([[1], [0]])
    code = make_spec({"code": {"k": 1, "lengths": [2], "crc": "none"}})
    assert read_payloads(tmp_path / "a.bin", code).array().tolist() == [[1], [0]]


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak(frames):
        with open(tmp_path / "llr.i8", "wb") as file:
            file.truncate(frames * 24)
        tracemalloc.start()
        assert sum(map(len, read_llrs(tmp_path / "llr.i8", CODE, round=2).batches())) == frames
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    assert peak(2_000_000) < 1.2 * peak(200_000)


@pytest.mark.parametrize(
    "name, contents",
    [
        ("a.bin", b"\xa5\xc0\x00\x40"),
        ("a.hex", b"A5C0\r\n0x0040\r\n"),
        ("a.hex", b"a5c\n004"),
        ("a.txt", b"payload\na5c0\n0040"),
        ("a.hex", b"a5 c0 00\n40"),
        ("a.txt", b"1010010111\n0000000001\n"),
        ("a.txt", b"payload\n1010010111\n0000000001\n"),
        ("a.txt", b"10100101110000000001"),
        ("a.csv", b"1;0;1;0;0;1;0;1;1;1,0\n0;0;0;0;0;0;0;0;0;1\n"),
        ("a.u8", bytes([1, 0, 1, 0, 0, 1, 0, 1, 1, 1] + [0] * 9 + [1])),
    ],
)
def test_payload_forms(tmp_path, name, contents):
    (tmp_path / name).write_bytes(contents)
    assert read_payloads(tmp_path / name, CODE).array().tolist() == [
        [1, 0, 1, 0, 0, 1, 0, 1, 1, 1],
        [0] * 9 + [1],
    ]


@pytest.mark.parametrize(
    "name, contents, words",
    [
        ("a.bin", b"\xa5\xc0\xff", "3 bytes are no whole number of frames: a frame has 2"),
        ("a.bin", b"\xa5\xc0\xff\xff", "frame 2 has a 1 in the padding"),
        ("a.bin", b"\0\1" * 40, "--format u8"),
        ("a.hex", b"a5c0\na5g0", "line 2 has 'g'"),
        ("a.csv", b"0,1,0,1,0,1,0,1,-1,1", "frame 1, bit 9 is -1"),
        ("a.csv", b"0,1,0", "a row has 3 bits, which is not a payload: a frame has 10"),
    ],
)
def test_payload_refusals(tmp_path, name, contents, words):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(InputError, match=words):
        read_payloads(tmp_path / name, CODE).array()


@pytest.mark.parametrize(
    "suffix, load",
    [
        (".npy", np.load),
        (".csv", lambda path: np.loadtxt(path, delimiter=",")),
        (".txt", np.loadtxt),
        (".mat", lambda path: loadmat(path)["bits"]),
        (".u8", lambda path: np.fromfile(path, "u1").reshape(5, 10)),
        (".f32", lambda path: np.fromfile(path, "<f4").reshape(5, 10)),
        (".bin", lambda path: np.unpackbits(np.fromfile(path, "u1")).reshape(5, 16)[:, :10]),
        (
            ".hex",
            lambda path: [list(map(int, f"{int(row, 16):016b}"[:10])) for row in path.read_text().split()],
        ),
    ],
)
def test_written_bits_are_read_by_others_and_by_us(tmp_path, suffix, load):
    path = tmp_path / f"bits{suffix}"
    with write_bits(path, 5, 10) as write:
        write(BITS[:2])
        write(BITS[2:])
    assert np.array_equal(load(path), BITS) and np.array_equal(read_payloads(path, CODE).array(), BITS)
