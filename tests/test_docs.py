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
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_command_lines_use_real_flags(page):
    for arguments in commands_in(page):
        refusing = patch("argparse.ArgumentParser.error", side_effect=ValueError)
        with refusing as error, suppress(ValueError):
            parse_arguments(arguments)
        faults = [call.args[0] for call in error.call_args_list]
        assert [fault for fault in faults if "are required" not in fault] == [], arguments


def test_the_readme_s_scans_run_and_print_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = commands_in(PAGES[0])
    own, steam = (words for words in commands if words[0] == "scan")
    assert main(next(words for words in commands if words[0] == "simulate")) == 0
    Path(own[1]).write_text(capsys.readouterr().out)
    assert main(own) == 0
    assert "kettle" in Path(own[-1]).read_text()

    capsys.readouterr()
    shutil.copy(shared_file(f"ratings/{steam[1]}"), tmp_path)
    assert main(steam) == 0
    assert f"\n{capsys.readouterr().out}```" in PAGES[0].read_text()


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in crowdshift.__all__ if not re.search(rf"\b{name}\b", manual)] == []
