"""The start-up script's decisions. CI runs it for real."""

import pytest

import start


@pytest.fixture
def installs(tmp_path, monkeypatch):
    """What pip is asked to install, in a pretend checkout."""
    for name in ("requirements.txt", "pyproject.toml"):
        (tmp_path / name).write_text(name, "utf-8")
    python = tmp_path / ".venv" / "python"
    python.parent.mkdir()
    python.touch()
    asked = []

    def succeeds(*command):
        if "install" in command:
            asked.append(command[-1])
        return not ("install" in command and (tmp_path / "offline").exists())

    replaced = {"ROOT": tmp_path, "VENV": python.parent, "PYTHON": python, "succeeds": succeeds}
    for name, value in replaced.items():
        monkeypatch.setattr(start, name, value)
    return asked


def test_it_installs_only_what_is_missing(installs):
    for with_tools in (False, False, True, True, False):
        start.set_up(with_tools)
    assert installs == [".", ".[dev]"]


def test_it_installs_again_when_the_requirements_change(installs, tmp_path):
    start.set_up(False)
    (tmp_path / "requirements.txt").write_text("numpy", "utf-8")
    start.set_up(False)
    assert installs == [".", "."]


def test_a_failed_installation_is_tried_again(installs, tmp_path):
    (tmp_path / "offline").touch()
    with pytest.raises(SystemExit, match="installation failed"):
        start.set_up(False)
    (tmp_path / "offline").unlink()
    start.set_up(False)
    assert installs == [".", "."]
