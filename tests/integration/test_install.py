"""`crowdshift scan` works when installed away from the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.layout import FOLDERS, ROOT
from tests.servers.processes import clean_environment, crowdshift, need

pytestmark = pytest.mark.integration


def run(*command, folder):
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, env=clean_environment()
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def lend_compiled_code(packages):
    """It saves a minute. numba takes code for current if its source has the same date and size."""
    for package, folder in FOLDERS.items():
        installed = packages.joinpath(*package.split("."))
        for code in folder.rglob("*.nb[ic]"):
            source = code.parents[1] / f"{code.name.split('.')[0]}.py"
            if source.exists():
                shutil.copystat(source, installed / source.relative_to(folder))
                (installed / code.parent.relative_to(folder)).mkdir(exist_ok=True)
                shutil.copy(code, installed / code.relative_to(folder))


@pytest.mark.slow
def test_from_a_wheel_and_from_a_git_url(tmp_path):
    need("git")
    repository = tmp_path / "repository"
    built = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, repository, ignore=built)
    run("git", "init", "-q", folder=repository)
    run("git", "add", ".", folder=repository)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", *author, "-c", "commit.gpgsign=false", "commit", "-qm", "Copy", folder=repository)
    (tmp_path / "feed.jsonl").write_text(crowdshift("simulate", "ratings").stdout)
    expected = crowdshift("scan", tmp_path / "feed.jsonl").stdout

    # A bare environment, so that a dependency that is not declared shows.
    run(sys.executable, "-m", "venv", "environment", folder=tmp_path)
    pip = tmp_path / "environment" / "bin" / "pip"
    run(pip, "wheel", "-q", "--no-deps", repository, folder=tmp_path)
    (wheel,) = tmp_path.glob("crowdshift-*.whl")
    install = [pip, "install", "-q", "--no-compile", "-c", ROOT / "constraints.txt"]
    installed = pip.with_name("crowdshift")
    run(*install, wheel, folder=tmp_path)
    lend_compiled_code(next(tmp_path.glob("environment/lib/*/site-packages")))
    assert run(installed, "scan", "feed.jsonl", "--report", "out.html", folder=tmp_path) == expected
    assert "kettle" in (tmp_path / "out.html").read_text()
    files = run(pip, "show", "--files", "crowdshift", folder=tmp_path).partition("Files:")[2]
    top_level = {Path(file).parts[0] for file in files.split()} - {".."}
    assert {name for name in top_level if not name.endswith(".dist-info")} == {"crowdshift"}

    for name in ("estimators", "jit", "producers", "streams"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a module of the user')")
    program = "import crowdshift; print(crowdshift.scan('feed.jsonl').summary.alarms)"
    assert int(run(pip.with_name("python"), "-c", program, folder=tmp_path)) > 0

    run(pip, "uninstall", "-qy", "crowdshift", folder=tmp_path)
    run(*install, f"git+{repository.as_uri()}", folder=tmp_path)
    assert run(pip, "show", "--files", "crowdshift", folder=tmp_path).endswith(files)
    assert run(installed, "simulate", "volume", "--events", "3", folder=tmp_path).count("\n") == 3
