"""Checks on the project as a whole: its exports, its start-up, and its manual."""

import doctest
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tests.support import ROOT

LAYERS = ["geom", "power", "search"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("package", LAYERS)
def test_every_export_exists_and_is_in_the_manual(package):
    module, manual = import_module(package), "".join(page.read_text() for page in PAGES)
    assert dir(module) == sorted(module.__all__)
    for name in module.__all__:
        assert getattr(module, name).__name__ == name
        assert re.search(rf"\b{name}\b", manual), name


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [("--help", {"gmpy2", "rich"}), ("solve ieee39", {"numpy", "highspy", "networkx", "sympy"})],
)
def test_heavy_imports_wait(line, unwanted):
    code = f"import sys, search.cli; search.cli.main({line.split()}); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert unwanted.isdisjoint(loaded.stdout.splitlines()[-1].split())


def test_help_and_version(cascade, geom_command):
    for name, command in (("cascade", cascade), ("geom", geom_command)):
        assert re.fullmatch(rf"{name} \(exact-cascade\) [\d.]+\n", command("--version")[1])
        subcommands = re.findall(r"^    ([a-z]+)\b", command("--help")[1], re.MULTILINE)
        assert len(subcommands) == {"cascade": 8, "geom": 21}[name]
        for subcommand in subcommands:
            assert f"Example:\n  {name} {subcommand} " in command(subcommand, "--help")[1]


@pytest.mark.filterwarnings("ignore::geom.InputWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_examples_and_links(page, tmp_path, monkeypatch):
    """Blocks marked pycon and console are run, in order, and `...` matches any output.

    A block whose info line ends in a file name is written to that file first.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    flags, names = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, {}
    for kind, file, body in re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(), re.S | re.M
    ):
        if file:
            Path(file).write_text(body)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=flags).run(test, clear_globs=False).failed
            names = test.globs
        elif kind == "console":
            for line, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.M):
                result = subprocess.run(
                    line, shell=True, capture_output=True, text=True, check=True
                )
                printed = result.stderr + result.stdout
                assert doctest.OutputChecker().check_output(expected, printed, flags), printed
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
