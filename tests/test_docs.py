"""The manual agrees with the product, and its examples run.

Every `python` block is run, and so is every `sh` block that holds only our commands. Other examples are `text` blocks.
"""

import inspect
import re
import shlex
import shutil
from dataclasses import fields
from pathlib import Path

import click
import pytest

import contourvec
from contourvec.cli import main
from contourvec.options import Options
from tests.drawings import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = (ROOT / "docs/reference.md").read_text("utf-8")
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def section(heading):
    return re.search(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", REFERENCE, re.MULTILINE | re.DOTALL)[1]


def listed_options(heading):
    first_cells = re.findall(r"^\| (.*?) \|", section(heading), re.MULTILINE)
    return set(re.findall(r"`(--?[\w-]+)", " ".join(first_cells)))


def options_of(command):
    options = [option for option in command.params if isinstance(option, click.Option)]
    return {name for option in options for name in option.opts + option.secondary_opts}


def commands_in(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [line.strip() for line in lines if line.strip() and not line.strip().startswith("#")]


def examples_in(page):
    return [
        (language, block)
        for language, block in BLOCK.findall(page.read_text("utf-8"))
        if language == "python"
        or (language == "sh" and all(line.startswith("contourvec ") for line in commands_in(block)))
    ]


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_reference_has_every_command():
    assert re.findall("^### (.*)", REFERENCE, re.MULTILINE) == list(main.commands)


@pytest.mark.parametrize("name", main.commands)
def test_the_reference_has_every_option_and_no_other(name):
    assert listed_options(name) == options_of(main.commands[name]) - listed_options("Commands")


def test_the_reference_pairs_each_setting_with_its_option():
    listed = re.findall(r"^\| `(--[\w-]+)[^|]*\| `(\w+)` \|", section("vectorize"), re.MULTILINE)
    flags = {option.name: option.opts[-1] for option in main.commands["vectorize"].params}
    assert set(listed) == {(flags[field.name], field.name) for field in fields(Options)}


def test_the_reference_has_every_public_name_with_its_parameters():
    listed = dict(re.findall(r"^\| `(\w+)(?:\((.*?)\))?` \|", section("Python"), re.MULTILINE))
    assert set(listed) == set(contourvec.__all__)
    for name, parameters in listed.items():
        if inspect.isfunction(function := getattr(contourvec, name)):
            assert re.findall(r"\w+", parameters) == list(inspect.signature(function).parameters)


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors_in(target)), f"{file}#{anchor}"


@each_page
def test_commands_that_are_only_shown_have_real_options(page):
    text = page.read_text("utf-8").replace("\\\n", " ")
    for name, rest in re.findall(r"(?:^ *|`|/)contourvec ([a-z]+) ([^`\n]*)", text, re.MULTILINE):
        if name in main.commands:
            assert set(re.findall(r"(?<!\S)--[\w-]+", rest)) <= options_of(main.commands[name]) | {"--help"}


@pytest.mark.parametrize("page", list(filter(examples_in, PAGES)), ids=lambda page: page.name)
def test_the_examples_run_in_their_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_maps", tmp_path / "sample_maps")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in examples_in(page):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
            continue
        for command in commands_in(block):
            result = run(*shlex.split(command, comments=True)[1:])
            assert result.exit_code == 0, f"{command}\n{result.output}"
