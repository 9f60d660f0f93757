"""Files that are small, and would unpack to, or declare, more than a machine can hold."""

import gzip
import io
import json
import os
import struct
import zipfile

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

import power
from geom import InputError
from geom.support import limits
from geom.support.exact_json import parse_json
from tests.power.sheets import write_workbook

BUS = [[1, 3, 0, 0, 0], [2, 1, 5, 0, 0], [3, 1, 0, 0, 0]]
CASE = {
    "baseMVA": 100,
    "bus": BUS,
    "gen": [[1, 0, 0, 0, 0, 1, 100, 1, 9]],
    "branch": [[1, 2, 0, 0.1, 0, 8, 0, 0, 0, 0, 1]],
}
SCRIPT = "mpc.baseMVA = 100;\n" + "".join(
    f"mpc.{name} = [\n" + "".join("\t".join(map(str, row)) + ";\n" for row in CASE[name]) + "];\n"
    for name in ("bus", "gen", "branch")
)
LINKS = [["from", "to", "weight"], ["a", "b", 1]]
NODES = [["id", "p"], ["a", 1], ["b", -1], ["c", 0]]


def refuses(path, words, **options):
    with pytest.raises(InputError, match=f"{path.name}: .*{words}"):
        power.load(path, **options)


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def packed_case(path, **fields):
    savemat(path, {"mpc": CASE | fields}, do_compression=True)
    return path


@pytest.mark.filterwarnings("ignore::geom.InputWarning")
def test_nodes_are_counted_before_they_are_parsed(tmp_path, monkeypatch):
    network = json.dumps({"links": [], "nodes": [{"id": id, "p": 0} for id in "abc"]}, indent=1)
    links = written(tmp_path / "links.csv", as_csv(LINKS))
    table = written(tmp_path / "nodes.csv", as_csv(NODES) + ",\n\n# the end\n")
    files = [
        (written(tmp_path / "net.json", network), {}),
        (written(tmp_path / "case.m", SCRIPT), {}),
        (packed_case(tmp_path / "case.mat"), {}),
        (links, {"nodes": table}),
    ]
    monkeypatch.setattr(limits, "MAX_NODES", 3)
    assert [len(power.load(path, **options).nodes) for path, options in files] == [3] * 4

    # Each now has a fault that its parser would meet first.
    monkeypatch.setattr(limits, "MAX_NODES", 2)
    written(tmp_path / "net.json", network + "}")
    written(tmp_path / "case.m", "eval(x)\n" + SCRIPT)
    packed_case(tmp_path / "case.mat", baseMVA="x")
    written(links, "no header")
    buses = {"_object": json.dumps({"columns": ["name"], "index": [0, 1, 2]})}
    files.append((written(tmp_path / "pp.json", json.dumps({"bus": buses}) + "}"), {}))
    (tmp_path / "psa").mkdir()
    files.append((written(tmp_path / "psa" / "buses.csv", "x\na\nb\nc\n").parent, {}))
    for path, options in files:
        refuses(path, "limit of 2 nodes", **options)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("lists.json", '{"nodes": [' + "[]," * 600 + "[]]}"),
        ("numbers.m", "mpc.bus = [" + "1 " * 1200 + "];"),
        ("ranges.m", "a = 1:600;\nb = 1:600;\n" + SCRIPT),
        ("lines.csv", as_csv(LINKS) + "\n" * 1200),
        ("wide.csv", as_csv([[*LINKS[0], *range(100)], *LINKS[1:] * 20])),
    ],
    ids=lambda value: value[:12],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_values_are_counted(tmp_path, monkeypatch, name, text, pack):
    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    nodes = written(tmp_path / "nodes.csv", as_csv(NODES)) if name.endswith(".csv") else None
    refuses(written(tmp_path / name, pack(text.encode())), "limit of 1,000 values", nodes=nodes)


def test_the_size_limit_covers_what_a_file_unpacks_to(tmp_path, monkeypatch):
    book = write_workbook(tmp_path / "book.xlsx", {"links": LINKS, "nodes": NODES})
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.xml", " " * 2**22)
    case = packed_case(tmp_path / "case.mat", padding=np.zeros(2**19))
    text = written(tmp_path / "case.m.gz", gzip.compress(SCRIPT.encode() + b" " * 2**22))
    assert [power.load(path).demand for path in (book, case, text)] == [1, 5, 5]
    monkeypatch.setattr(limits, "_HARMLESS_BYTES", 2**20)
    for path in (book, case):
        refuses(path, "100 times its size")
    assert power.load(text).demand == 5  # as a certificate of many stages must
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    for path in (book, case, text):
        refuses(path, "unpacked, it is over the limit of 1 MiB")


def test_a_mat_file_cannot_declare_what_it_does_not_hold(tmp_path):
    refuses(packed_case(tmp_path / "sparse.mat", gen=csc_matrix((10**6, 100))), "000 values")
    stream = io.BytesIO()
    savemat(stream, {"mpc": CASE | {"notes": np.array([["a", 1, 2, 3, 4, 5, 6]], dtype=object)}})
    data = stream.getvalue().replace(struct.pack("=2I", 1, 7), struct.pack("=2I", 10**4, 10**4))
    refuses(written(tmp_path / "cells.mat", data), "limit of 30,000,000 values")


def test_the_blanks_before_a_far_cell_count(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 50_000)
    rows = [[*row, *[None] * 16_000, "x"] for row in LINKS * 2]
    refuses(write_workbook(tmp_path / "far.xlsx", {"links": rows}), "'links', row 4: .*50,000")
    monkeypatch.setattr(limits, "MAX_VALUES", 2000)  # so large a sheet is not even opened
    refuses(tmp_path / "far.xlsx", "it holds more than the limit of 2,000 values")


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ({"buses_i": 2_000_001}, "2,000,000 nodes"),
        ({"loads_i": 10**7}, "100 times its size"),
        ({"snapshots": 20_000, "loads_t_p_set_i": 10_000}, "512 MiB"),
    ],
)
def test_a_netcdf_file_cannot_declare_what_it_does_not_hold(tmp_path, sizes, words):
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "net.nc", "w") as dataset:
        for dimension in sizes.items():
            dataset.createDimension(*dimension)
        dataset.createVariable("values", "f8", tuple(sizes), zlib=True)
    refuses(tmp_path / "net.nc", words)


def test_the_limit_of_nesting_is_exact():
    assert parse_json("[" * 64 + "1" + "]" * 64)
    with pytest.raises(InputError, match="limit of 64"):
        parse_json("[" * 65 + "1" + "]" * 65)


@pytest.mark.parametrize("flag", ["--csv", "--certificate", "--report"])
def test_a_hopeless_output_is_noticed_before_the_network_is_read(cascade, tmp_path, flag):
    (tmp_path / "link").symlink_to(tmp_path / "gone" / "out")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    paths = [tmp_path / "link", tmp_path / "loop", tmp_path / ("x" * 300), f"{tmp_path}/new/"]
    for path in paths + ["/proc/out", "/dev/fd/987"] * os.path.isdir("/proc"):
        assert f"{path}: cannot be written" in cascade.refuses("solve", "absent.m", flag, path)
    assert sorted(os.listdir(tmp_path)) == ["link", "loop"]


def test_one_failed_output_does_not_drop_the_others(cascade, tmp_path, monkeypatch):
    def sync(_, disk=iter([OSError(28, "No space left on device"), None])):  # noqa: B008
        if error := next(disk):
            raise error

    monkeypatch.setattr(os, "fsync", sync)
    files = "--certificate", tmp_path / "proof.json", "--csv", tmp_path / "plan.csv"
    status, out, err = cascade("solve", "triangle", *files)
    assert (status, "optimal" in out, os.listdir(tmp_path)) == (2, True, ["plan.csv"])
    assert err == f"error: {files[1]}: cannot be written: no space left on device\n"
