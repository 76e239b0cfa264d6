import shutil
from pathlib import Path

import pytest

from obsproj.cli.main import main


@pytest.fixture
def obsproj(tmp_path, monkeypatch, capsys):
    """Runs a command line in a copy of the example problem, and returns what it printed."""
    shutil.copytree(
        Path(__file__).parents[2] / "examples" / "problem", tmp_path, dirs_exist_ok=True
    )
    monkeypatch.chdir(tmp_path)

    def obsproj(command, status=0):
        returned, printed = main(command.split()), capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return obsproj
