"""The package works away from the checkout: from a wheel, from git, and as the containers run it.

Each environment borrows the installed runtime dependencies, and only those, so that nothing
is downloaded and a forgotten dependency shows.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import distribution
from pathlib import Path
from urllib.parse import urlsplit
from zipfile import ZipFile

import pytest
import yaml
from packaging.requirements import Requirement

from fleetrul.client import Client
from tests.command_line import fleetrul
from tests.databases import empty_postgres
from tests.production.fleet import readings_of, running_units
from tests.servers import PATIENCE, Server

ROOT = Path(__file__).parents[2]
SOURCES = ("pyproject.toml", "README.md", "app", "migrations")
BUILD_TOOLS = ("hatchling", "packaging", "pathspec", "pluggy", "tomlkit", "trove-classifiers")
# pip reads this value of its negative option as "do not isolate".
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
QUICK = ("--method", "latent", "--folds", 0)
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = [
    line.split(maxsplit=1)
    for line in (ROOT / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    if line and not line.startswith("#")
]


def run(*command, cwd, **env):
    inherited = {
        k: v for k, v in os.environ.items() if not k.startswith(("FLEETRUL_", "PYTHONPATH"))
    }
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=inherited | OFFLINE | env,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy(name, folder):
    source, target = ROOT / name, folder / name
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)


def lend(environment, packages):
    (site,) = environment.glob("lib/python*/site-packages")
    for package in map(distribution, packages):
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(package.locate_file(top))


def runtime_packages():
    pins = map(Requirement, (ROOT / "requirements/runtime.txt").read_text().splitlines())
    return [pin.name for pin in pins if not pin.marker or pin.marker.evaluate()]


def predicts(server):
    (unit,) = running_units(1, readings=20)
    with Client(server.url, "pumps", timeout=PATIENCE) as client:
        rul = client.post(unit.unit, readings_of(unit)).prediction.rul
    return 0 < rul.lower < rul.median < rul.upper


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    (folder / "history.csv").write_text(fleetrul("simulate", "--units", 10, "--life", 40).out)
    return folder / "history.csv"


def test_a_wheel_and_git_give_the_same_package_which_trains_and_serves(history, tmp_path):
    source, environment = tmp_path / "source", tmp_path / "environment"
    for name in (*SOURCES, ".gitignore"):
        copy(name, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in ("init", "add .", "commit --message test --no-gpg-sign"):
        run("git", *identity, *step.split(), cwd=source)
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    run(sys.executable, "-m", "venv", "--without-pip", environment, cwd=tmp_path)
    lend(environment, [*runtime_packages(), *BUILD_TOOLS, "pip"])
    install = (environment / "bin/python", "-m", "pip", "install")
    run(*install, f"git+{source.as_uri()}", cwd=tmp_path)

    (site,) = environment.glob("lib/python*/site-packages")
    installed = {
        file.relative_to(site).as_posix(): file.read_bytes()
        for file in (site / "fleetrul").rglob("*")
        if file.is_file() and file.suffix != ".pyc"
    }
    with ZipFile(*source.glob("dist/*.whl")) as wheel:
        assert installed == {
            n: wheel.read(n) for n in wheel.namelist() if n.startswith("fleetrul/")
        }
    shutil.rmtree(source)

    program = environment / "bin/fleetrul"
    run(program, "train", history, "--fleet", "pumps", *QUICK, cwd=tmp_path)
    with Server(None, folder=tmp_path, program=[program]) as server:
        assert predicts(server)
        for page in ("/", "/docs"):
            html = server.http.get(page).raise_for_status().text
            assets = re.findall(r'(?:src|href)="([^":]+\.(?:js|css))"', html)
            assert assets
            assert all(server.http.get(asset).is_success for asset in assets)


def built_like_the_image(folder):
    """Carry out the COPY and RUN lines of the Dockerfile's first stage. Returns its PATH."""
    environment, source = folder / "environment", folder / "source"
    source.mkdir()
    # Only Python is on the path, so that no line can reach another environment's pip.
    (base_image := folder / "bin").mkdir()
    (base_image / "python").symlink_to(Path(sys.executable).resolve())
    path = f"{environment}/bin:{base_image}"
    let_through = (ROOT / ".dockerignore").read_text().splitlines()
    for instruction, argument in DOCKERFILE[1:]:
        if instruction == "FROM":
            return path
        if instruction == "COPY":
            for name in argument.split()[:-1]:
                assert f"!{name}" in let_through
                copy(name, source)
        elif instruction == "RUN":
            run("/bin/sh", "-c", argument, cwd=source, VIRTUAL_ENV=str(environment), PATH=path)
            lend(environment, [*runtime_packages(), *BUILD_TOOLS])
    raise AssertionError("the Dockerfile has one stage")


def test_the_containers_install_train_and_start_commands(postgres_server, history, tmp_path):
    image = dict(DOCKERFILE)
    path = built_like_the_image(tmp_path)
    entry, (start, *arguments) = json.loads(image["ENTRYPOINT"]), json.loads(image["CMD"])
    assert shutil.which(entry[0], path=path) == str(tmp_path / "environment/bin/fleetrul")

    with empty_postgres(postgres_server) as url:

        def environment(service):
            assert "FLEETRUL_DATABASE_URL" in SERVICES[service]["environment"]
            return SERVICES[service]["environment"] | {"FLEETRUL_DATABASE_URL": url, "PATH": path}

        run(
            *entry,
            *SERVICES["train"]["command"],
            *QUICK,
            cwd=history.parent,
            **environment("train"),
        )
        with Server(
            None, *arguments, folder=tmp_path, env=environment("api"), program=entry, command=start
        ) as server:
            assert predicts(server)
            bridges_host = urlsplit(SERVICES["bridge"]["environment"]["FLEETRUL_URL"]).netloc
            server.http.get("/v1/fleets", headers={"Host": bridges_host}).raise_for_status()
            check = image["HEALTHCHECK"].partition("CMD")[2]
            check = json.loads(check.replace(image["EXPOSE"], str(server.port)))
            run(*check, cwd=tmp_path, PATH=path)
    with pytest.raises(AssertionError, match="ConnectionRefused"):
        run(*check, cwd=tmp_path, PATH=path)


def test_the_dockerfile_passes_hadolint_and_drops_root():
    assert int(dict(DOCKERFILE)["USER"]) > 0
    if sys.platform == "linux":
        run(Path(sysconfig.get_path("scripts"), "hadolint"), "Dockerfile", cwd=ROOT)
