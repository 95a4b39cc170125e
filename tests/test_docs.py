"""The manual's examples run, and its links and names are real."""

import doctest
import re
import shlex
import shutil
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import pytest

import crowdshift
from crowdshift.cli import main
from crowdshift.flags import parse_arguments
from tests.shared_data import shared_file

ROOT = Path(__file__).resolve().parents[1]
README, WALKTHROUGH = ROOT / "README.md", ROOT / "docs" / "walkthrough.md"
MANUAL = [README, *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [*MANUAL, *sorted(ROOT.glob("benchmarks/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))

SOURCE_FOLDERS = "benchmarks|crowdshift|dashboards|deploy|estimators|jit|producers|streams|tests"


@each_page
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    examples = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, page.name, None, 0)
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors_of(linked), f"{target}#{anchor}"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def commands_in(page):
    """The arguments of each whole `crowdshift` command line; a synopsis has capitals."""
    lines = re.findall(
        r"(?:^|[$|`] ?)crowdshift ([a-z]+ [^`|>&\n]+)", page.read_text(), re.MULTILINE
    )
    split = (shlex.split(line.partition(" # ")[0].rstrip("\\ ")) for line in lines)
    return [words for words in split if not re.search(r"\b[A-Z]{3,}|\[", " ".join(words))]


@each_page
def test_command_lines_use_real_flags(page):
    for arguments in commands_in(page):
        refusing = patch("argparse.ArgumentParser.error", side_effect=ValueError)
        with refusing as error, suppress(ValueError):
            parse_arguments(arguments)
        faults = [call.args[0] for call in error.call_args_list]
        assert [fault for fault in faults if "are required" not in fault] == [], arguments


@each_page
def test_source_paths_and_modules_exist(page):
    text = page.read_text()
    paths = set(re.findall(rf"[` ]((?:{SOURCE_FOLDERS})/[\w./-]*)", text))
    assert [path for path in paths if not (ROOT / path).exists()] == []
    for module in re.findall(rf"python -m ((?:{SOURCE_FOLDERS})[\w.]*)", text):
        path = ROOT / module.replace(".", "/")
        assert path.with_suffix(".py").exists() or (path / "__main__.py").exists(), module


def test_the_readme_s_scan_runs_on_the_simulated_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [scan] = (words for words in commands_in(README) if words[0] == "scan")
    assert main(next(words for words in commands_in(WALKTHROUGH) if words[0] == "simulate")) == 0
    Path(scan[1]).write_text(capsys.readouterr().out)
    assert main(scan) == 0
    assert "kettle" in Path(scan[-1]).read_text()


def test_the_walkthrough_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = Path(shutil.copy(shared_file("ratings/steam-spacebase.csv"), tmp_path))
    text = WALKTHROUGH.read_text()
    assert data.read_text().startswith(block_in(text, "text"))

    first, tuned = re.findall(r"```console\n\$ crowdshift (.*?)\n(.*?)```", text, re.DOTALL)
    Path("game.toml").write_text(block_in(text, "toml"))
    configured = (f"scan {data.name} --config game.toml", tuned[1])
    for command, shown in (first, tuned, configured):
        assert main(shlex.split(command)) == 0
        printed = capsys.readouterr()
        guess, results = shown.split("\n", 1)
        assert guess in printed.err.splitlines()
        assert printed.out == results
    assert "Spacebase DF-9" in Path("report.html").read_text()
    assert block_in(README.read_text(), "text") in first[1]


def block_in(text, language):
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


def test_the_readme_links_to_every_page_of_the_manual():
    linked = set(re.findall(r"\]\(([^)#]*)", README.read_text()))
    assert {page.relative_to(ROOT).as_posix() for page in MANUAL[1:]} - linked == set()


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in MANUAL)
    assert [name for name in crowdshift.__all__ if not re.search(rf"\b{name}\b", manual)] == []
