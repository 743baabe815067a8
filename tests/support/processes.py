"""The installed command as a real process."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil


def program(name="dss-switchopt"):
    return shutil.which(name, path=Path(sys.executable).parent) or name


def run(*arguments, **options):
    command = [program(), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def copy_of_the_project(target):
    """Building a package litters its source folder, so tests build from a copy."""
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "switchopt-*")
    return shutil.copytree(Path(__file__).parents[2], target, ignore=litter).absolute()


def wait_for(condition, seconds=120):
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.02)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
