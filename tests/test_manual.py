"""Runs the examples in the manual, and follows its links.

Each page starts from a folder with the simulator's files and a trained fleet `pumps`. Blocks
fenced as `bash` or `python` are run. Blocks fenced as `sh` need a server, Docker or NASA's files,
so of those only the commands and flags are checked.
"""

import re
import shlex
import shutil
from contextlib import chdir
from functools import cache
from pathlib import Path

import pytest

from fleetrul.methods.registry import METHOD_NAMES, get_method
from tests.command_line import fleetrul

ROOT = Path(__file__).parents[1]
# Cross-validation is most of what the examples cost, and other tests are about it.
FEWER_FOLDS = ["--folds", "2"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["fleetrul"]:
            yield words[1:]


@cache
def help_of(*command):
    outcome = fleetrul(*command, "--help")
    assert outcome.code == 0, command
    return outcome.out


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def starting_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.delenv("FLEETRUL_DATABASE_URL", raising=False)
        files = ("history.csv", "--running", "running.csv", "--truth", "truth.csv")
        assert fleetrul("simulate", *files, "--modes", 2, "--units", 24, "--life", 50).code == 0
        training = ("history.csv", "--fleet", "pumps", "--method", "joint", *FEWER_FOLDS)
        assert fleetrul("train", *training).code == 0
    shutil.copytree(ROOT / "models", folder / "models")
    return folder


@each([page for page in PAGES if blocks(page, "bash|python")])
def test_examples_run(page, starting_folder, tmp_path, monkeypatch):
    monkeypatch.delenv("FLEETRUL_DATABASE_URL", raising=False)
    monkeypatch.chdir(shutil.copytree(starting_folder, tmp_path / "work"))
    names = {}
    for language, block in blocks(page, "bash|python"):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
            continue
        for words in commands(block):
            target = words.pop() if ">" in words else None
            if "--folds" in help_of(words[0]) and "--folds" not in words:
                words += FEWER_FOLDS
            outcome = fleetrul(*(word for word in words if word != ">"))
            assert outcome.code == 0, f"fleetrul {shlex.join(words)}\n{outcome.err}"
            if target:
                Path(target).write_text(outcome.out)


@each([page for page in PAGES if blocks(page, "sh")])
def test_other_examples_use_real_flags(page):
    for _, block in blocks(page, "sh"):
        for words in commands(block):
            text = help_of(words[0])
            if "\nCommands:" in text and words[1:]:
                text = help_of(*words[:2])
            flags = {word.partition("=")[0] for word in words if word.startswith("--")}
            assert flags <= set(re.findall(r"--[\w-]+", text)), words


@each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_method_and_setting_is_documented(method):
    assert f"methods/{method}.md" in (ROOT / "docs" / "methods.md").read_text()
    folder = ROOT / "docs" / "methods"
    own = (folder / f"{method}.md").read_text()
    # Settings that a method shares with another are on the page that it links to.
    text = own + "".join((folder / n).read_text() for n in re.findall(r"\]\(([\w-]+\.md)", own))
    settings = get_method(method).settings.model_fields
    assert not [name for name in settings if f"`{name}`" not in text]
