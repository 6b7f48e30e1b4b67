"""The requirements resolve, with no compiler, on each platform that the README names."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tnda_core.home import shipped

PYTHONS = {
    "x86_64-manylinux_2_28": ("3.11",),
    "x86_64-pc-windows-msvc": ("3.11", "3.14"),
    "aarch64-apple-darwin": ("3.11", "3.14"),
    "x86_64-apple-darwin": ("3.11", "3.13"),
}


def resolve(platform, python, *options):
    command = [sys.executable, "-m", "uv", "pip", "compile", shipped("requirements.txt"), *options]
    command += ["--python-platform", platform, "--python-version", python]
    command += ["--quiet", "--no-header", "--no-annotate"]
    environment = {**os.environ, "MACOSX_DEPLOYMENT_TARGET": "15.0"}
    ended = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    if "Failed to fetch" in ended.stderr and not os.environ.get("CI"):
        pytest.skip("The package registry cannot be reached")
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.split()


def test_the_newest_versions_allowed_have_wheels():
    targets = [(platform, python) for platform in PYTHONS for python in PYTHONS[platform]]
    # Nearly all the time goes on waiting for the registry.
    with ThreadPoolExecutor(len(targets)) as pool:
        wheels = pool.map(lambda target: resolve(*target, "--only-binary", ":all:"), targets)
        newest = pool.map(lambda target: resolve(*target), targets)
    # pip takes the newest version even if it has no wheel, so an older one with a wheel is no help.
    assert dict(zip(targets, wheels, strict=True)) == dict(zip(targets, newest, strict=True))
