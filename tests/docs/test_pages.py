"""The docs' links lead somewhere, and their code runs as it is written."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import ROOT

DOCS, TUTORIALS = ROOT / "docs", sorted(ROOT.glob("docs/tutorials/*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "config/README.md", *sorted(DOCS.rglob("*.md"))]
#: The Python of the first belongs in a Snakefile, and that of the second needs a user's gains.
FRAGMENTS = [DOCS / "reference/studies.md", DOCS / "reference/channel_files.md"]
PAGES_WITH_PYTHON = [
    page
    for page in PAGES
    if page not in [*TUTORIALS, *FRAGMENTS] and "```python" in page.read_text("utf-8")
]
#: A block of code, with the file's name if the sentence before it ends in "as `name`:".
BLOCK = re.compile(r"(?:as\s+`([^`\s]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
#: The folder of `examples/` that holds each tutorial's files.
EXAMPLES = {
    "algorithm": "own_algorithm",
    "antennas": "antennas",
    "cell_free": "cell_free",
    "channels": "own_channels",
    "layout": "own_layout",
    "reading": "read_results",
    "fairness": "fairness",
    "learning": "learning",
    "load": "load",
    "ray_tracing": "ray_tracing",
    "wmmse": "wmmse",
}


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"\]\(.*?\)", "", prose(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_to_a_heading_there(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_links_to_every_page():
    linked = {ROOT / file for file in re.findall(r"\]\(([^)#]+)", prose(ROOT / "README.md"))}
    assert linked >= set(DOCS.rglob("*.md"))


@pytest.mark.parametrize(("tutorial", "example"), EXAMPLES.items())
def test_a_tutorial_shows_the_files_of_its_example(tutorial, example):
    shown = {name: code for name, _, code in blocks(DOCS / f"tutorials/{tutorial}.md") if name}
    assert shown
    for name, code in shown.items():
        assert (ROOT / "examples" / example / name).read_text("utf-8") == code


def succeeds(*command):
    return subprocess.run(command, stdin=subprocess.DEVNULL, timeout=1200).returncode == 0


@pytest.mark.as_written
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_runs_in_an_empty_folder(page, folder):
    if page.stem == "ray_tracing":
        if not succeeds("python", "-c", "import sionna.rt"):
            pytest.skip("Sionna RT is not installed")
        shutil.copy(ROOT / "examples/ray_tracing/city.py", folder)
    if page.stem == "paper" and not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    # Bash would go on after a command that fails before an &&.
    script = [
        f"printf %s {shlex.quote(code)} > {name}" if name else code.replace(" && ", "\n")
        for name, language, code in blocks(page)
        if name or language == "sh"
    ]
    assert succeeds("bash", "-euc", "\n".join(script))
    assert page.stem == "learning" or list(folder.rglob("results/**/*.png"))
    for promised in re.findall(r"`(results/\S+\.png)`", prose(page)):
        assert Path(promised).exists()


@pytest.mark.as_written
@pytest.mark.parametrize("page", PAGES_WITH_PYTHON, ids=lambda page: page.stem)
def test_the_python_of_a_page_runs(page, folder):
    code = [code for _, language, code in blocks(page) if language == "python"]
    assert succeeds("python", "-c", "\n".join(code))
