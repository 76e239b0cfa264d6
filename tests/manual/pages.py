"""Take the code out of the README and the pages of the manual, and run it."""

import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

from obsproj.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_of(page, language):
    """The page's blocks in one language, each on the lines that it has in the page."""
    text, code = page.read_text(encoding="utf-8"), ""
    for block in re.finditer(rf"^ *```{language}\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE):
        lines_before = text.count("\n", 0, block.start(1))
        code += "\n" * (lines_before - code.count("\n")) + textwrap.dedent(block[1])
    return code


def run_python_of(page, folder):
    """Run a page's snippets in order, in a new interpreter that works in `folder`."""
    script = folder / "snippets.py"
    script.write_text(code_of(page, "python"), encoding="utf-8")
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    if missing := re.search(r"ModuleNotFoundError: No module named '([\w.]+)'", done.stderr):
        raise ModuleNotFoundError(done.stderr[-3000:], name=missing[1])
    return done


def run_commands_of(page):
    """Run a page's obsproj commands in the working folder, and give their exit statuses."""
    lines = code_of(page, "sh").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("obsproj ")]
    return [main(command[1:]) for command in commands]
