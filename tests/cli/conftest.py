import json

import pytest
from click.testing import CliRunner

from rfbdesign.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty folder, and insist on its exit code."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, *more, code=0):
        result = CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False)
        assert result.exit_code == code, result.output
        assert "Unexpected" not in result.stderr
        return result

    return invoke


@pytest.fixture
def run_json(run):
    """The one object that a command prints with --json."""
    return lambda line, code=0: json.loads(run(line, "--json", code=code).stdout)
