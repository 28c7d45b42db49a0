"""Starts the Chromium that is installed, with nothing that calls out by itself."""

import shutil

from tests.outside import outside

NO_BACKGROUND_NETWORKING = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def launch(playwright):
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    path = found or outside("FLEETRUL_TEST_CHROMIUM", "the path of Chromium or Chrome")
    return playwright.chromium.launch(executable_path=path, args=NO_BACKGROUND_NETWORKING)
