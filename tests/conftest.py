import json
import os

import pytest
from hypothesis import HealthCheck, settings

import geom.cli
import search.cli

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", "60")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Command:
    """Runs a command in this process, and returns (status, stdout, stderr)."""

    def __init__(self, main, capsys):
        self.main, self.capsys = main, capsys

    def __call__(self, *arguments):
        status = self.main([str(argument) for argument in arguments])
        return status, *self.capsys.readouterr()

    def json(self, *arguments):
        status, out, err = self(*arguments, "--json")
        assert status == 0, err
        return json.loads(out)

    def refuses(self, *arguments):
        """The one line that bad input must give."""
        status, out, err = self(*arguments)
        assert (status, out) == (2, "")
        assert err.startswith("error: ")
        assert err.count("\n") == 1
        return err


@pytest.fixture
def geom_command(capsys):
    return Command(geom.cli.main, capsys)


@pytest.fixture
def cascade(capsys):
    return Command(search.cli.main, capsys)
