"""What tests need from outside the checkout. Without it a test skips, or in CI fails.

After a run, there is one line for each missing thing, however many tests it kept out.
"""

import os
import shutil
from collections import Counter

import pytest


def missing(remedy):
    return pytest.fail(remedy) if os.environ.get("CI") else pytest.skip(remedy)


def outside(variable, what):
    """The value of an environment variable."""
    return os.environ.get(variable) or missing(f"set {variable} to {what}")


def program(name, package, other_folders=()):
    """The path of a program, on the PATH or in one of `other_folders`."""
    folders = os.pathsep.join([os.environ["PATH"], *map(str, other_folders)])
    return shutil.which(name, path=folders) or missing(f"install {package}")


def summarise_skips(terminalreporter):
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", ()))
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"{count} skipped: {reason.removeprefix('Skipped: ')}")
