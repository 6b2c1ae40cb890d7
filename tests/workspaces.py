"""Temporary workspaces: quick ones whose stages run in this process, and real clones."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from allocant.stages.aggregate import aggregate
from allocant.stages.generate import generate
from allocant.stages.precompute import precompute
from allocant.stages.simulate import simulate
from allocant.stages.solve import solve

PROJECT = Path(__file__).parent.parent
IDENTITY = {"NAME": "Allocant tests", "EMAIL": "tests@example.invalid"}


class Workspace:
    def __init__(self, root, programs=None):
        self.root = Path(root)
        self.root.mkdir(parents=True, exist_ok=True)
        path = f"{programs or Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env = os.environ | {"PATH": path, "DVC_NO_ANALYTICS": "1", "COLUMNS": "120"}
        self.env.pop("PYTHONDONTWRITEBYTECODE", None)  # Each stage would parse all its code anew.
        self.env["DVC_SITE_CACHE_DIR"] = str(self.root.parent / "dvc-site-cache")
        for role in ("AUTHOR", "COMMITTER"):
            self.env |= {f"GIT_{role}_{key}": value for key, value in IDENTITY.items()}

    @classmethod
    def clone(cls, root, studies):
        """A Git repository of the project's files as they are now, with these studies."""
        workspace = cls(root)
        listed = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        for name in subprocess.check_output(listed, cwd=PROJECT, text=True).split("\0"):
            left_out = name.startswith(("tests/", "docs/", "data/summary/", "dvc.lock"))
            if (PROJECT / name).is_file() and not left_out:
                (workspace.root / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(PROJECT / name, workspace.root / name)
        if studies:
            workspace.write(studies)
        workspace.run("git", "init", "-q", "-b", "main")
        workspace.commit("Start")
        return workspace

    def write(self, studies):
        # Through JSON, so that shared values do not become YAML anchors.
        YAML().dump({"studies": json.loads(json.dumps(studies))}, self.root / "params.yaml")

    def build(self, studies):
        """Run the stages up to `aggregate` in this process, without DVC."""
        self.write(studies)
        with contextlib.chdir(self.root):
            generate()
            for stage in (precompute, solve, simulate):
                for study in studies:
                    stage(study)
            aggregate()
        return self

    def run(self, *command, code=0, cwd=".", env=None):
        done = subprocess.run(
            [str(word) for word in command],
            cwd=self.root / cwd,
            env=self.env | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert code is None or done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def repro(self, *arguments, **options):
        """Run `dvc repro`; give the stages that it ran or took from its run cache."""
        output = self.run("dvc", "repro", *arguments, **options).stdout
        return {*re.findall(r"Running stage '(.+)'", output)} | {
            *re.findall(r"Stage '(.+)' is cached", output)
        }

    def sql(self, query, *arguments, **options):
        done = self.run("allocant", "sql", query, "--format", "json", *arguments, **options)
        return json.loads(done.stdout)

    def commit(self, message):
        self.run("git", "add", "-A")
        self.run("git", "commit", "-q", "--allow-empty", "-m", message)
