"""The package as pip installs it, used far from this checkout. Nothing here needs the network."""

import ast
import email
import importlib.metadata
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import dicty_pde

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the sources as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("dicty_pde", "model_defs", "verify"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message", "The sources")
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_solves_from_another_folder(tmp_path, repository, source):
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository)
        (requirement,) = tmp_path.glob("*.whl")
    site, elsewhere = tmp_path / "site", tmp_path / "elsewhere"
    run(*PIP, "install", *OFFLINE, "--target", site, requirement)
    assert {path.name for path in site.iterdir()} == {
        "bin",
        "dicty_pde",
        f"dicty_pde-{dicty_pde.__version__}.dist-info",
    }

    elsewhere.mkdir()
    options = {"cwd": elsewhere, "env": os.environ | {"PYTHONPATH": str(site)}}
    code = "from dicty_pde.model import data_folder as d; print(d('model_defs'), d('verify'))"
    assert run(sys.executable, "-c", code, **options).count(str(site / "dicty_pde")) == 2
    run(site / "bin" / "dicty-pde", "solve", "allen_cahn", "--set", "time.end=1", **options)
    folder = elsewhere / "runs" / "allen_cahn"
    assert json.loads((folder / "summary.json").read_text())["status"] == "finished"
    assert (folder / "report.html").exists()


def test_the_source_archive_builds_a_wheel_with_its_licence_and_version(tmp_path, repository):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository)
    (wheel,) = tmp_path.glob("*.whl")
    info = zipfile.Path(wheel, f"dicty_pde-{dicty_pde.__version__}.dist-info/")
    metadata = email.message_from_string((info / "METADATA").read_text("utf-8"))
    assert (metadata["Version"], metadata["License-Expression"]) == (dicty_pde.__version__, "MIT")
    assert (info / "licenses" / "LICENSE").read_text().startswith("MIT License")


def test_every_library_that_we_import_is_declared_with_a_lower_bound():
    def plain(name):
        return re.sub(r"[-_.]+", "-", name).lower()

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    bounded = [re.match(r"([\w-]+)(?:\[(\w+)\])?>=", line) for line in project["dependencies"]]
    declared = {plain(name) for found in bounded for name in found.groups() if name}
    imported = set()
    for path in (ROOT / "dicty_pde").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = importlib.metadata.packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"dicty_pde"}
    foreign -= {"exponax", "jax"}  # the extra `bench` brings them, and it runs without
    assert {name for name in foreign if not declared & set(map(plain, providers[name]))} == set()
