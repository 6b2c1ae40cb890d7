"""Do what a page of the manual says, as a reader would."""

import re
import shlex
from pathlib import Path

from tests.workspaces import PROJECT, Workspace


def page(name):
    return (PROJECT / name).read_text()


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def commands(script):
    """The words of each command. A quoted word may span lines."""
    pending = ""
    for line in script.replace("\\\n", "").replace(" && ", "\n").splitlines(keepends=True):
        pending += line
        if pending.count('"') % 2 == 0:
            yield from filter(None, [shlex.split(pending, comments=True)])
            pending = ""


def follow(text, folder, allocant, programs=None):
    """Save each CSV block, run each command, apply each diff, and find each text in the output.

    `allocant` runs that command in a folder. Gives all that the commands printed.
    """
    folder, printed, latest = Path(folder), "", ""
    for before, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", text, re.S):
        if language == "csv":
            (folder / re.findall(r"`(\w+\.csv)`", before)[-1]).write_text(block)
        elif language == "diff":
            old, new = (line[1:] for line in block.splitlines())
            params = folder / "params.yaml"
            assert old in params.read_text()
            params.write_text(params.read_text().replace(old, new))
        elif language == "text":
            assert block in latest, latest
        elif language == "sh":
            for program, *words in commands(block):
                if program == "cd":
                    folder /= words[0]
                elif program == "allocant":
                    latest = allocant(folder, *words).out
                    printed += latest
                else:
                    Workspace(folder, programs).run(program, *words)
    return printed
