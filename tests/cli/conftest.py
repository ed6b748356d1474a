import pytest
from typer.testing import CliRunner

from marketcore.cli.commands import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `marketcore` in this process, in an empty working directory, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
