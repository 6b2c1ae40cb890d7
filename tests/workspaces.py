"""Temporary workspaces, and three ways to run their stages.

`build` runs them all in this process, and `update` those whose deps have changed. `repro` runs real
DVC, which costs as much as hundreds of unit cases: keep it for what only DVC can show.
"""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from allocant.cli import command as allocant
from allocant.runtime.sources import source_files
from allocant.stages.aggregate import aggregate
from allocant.stages.generate import generate
from allocant.stages.precompute import precompute
from allocant.stages.replays import replays
from allocant.stages.simulate import simulate
from allocant.stages.solve import solve
from allocant.version import PACKAGE
from allocant.workspace.params import read_studies
from allocant.workspace.paths import STAGES

PROJECT = Path(__file__).parent.parent
IDENTITY = {"NAME": "Allocant tests", "EMAIL": "tests@example.invalid"}


def solver_file():
    """A file of the solver that only the stages that plan import, by its path in the package."""
    imported = {stage: source_files(PACKAGE / f"stages/{stage}.py") for stage in STAGES}
    files = (imported.pop("solve") & imported.pop("replays")).difference(*imported.values())
    return min(file.relative_to(PACKAGE) for file in files if file.match("solver/[a-z]*.py"))


class Workspace:
    in_fast_test = False

    def __init__(self, root, programs=None):
        """`programs` is the folder of `allocant` and `dvc`, if not this environment's."""
        self.root = Path(root)
        self.lock = {}  # What `update` saw in each stage's deps, as in dvc.lock.
        self.root.mkdir(parents=True, exist_ok=True)
        path = f"{programs or Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env = os.environ | {"PATH": path, "DVC_NO_ANALYTICS": "1", "COLUMNS": "120"}
        self.env.pop("PYTHONDONTWRITEBYTECODE", None)  # Each stage would parse all its code anew.
        if programs:
            self.env.pop("PYTHONPATH", None)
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
            replays()
            aggregate()
        return self

    def _stages(self):
        """The name, command and deps of each stage in dvc.yaml, in order."""
        for name, stage in YAML(typ="safe").load(self.root / "dvc.yaml")["stages"].items():
            if "foreach" not in stage:
                yield name, shlex.split(stage["cmd"]), stage.get("deps", [])
                continue
            for study in read_studies(self.root)[0]:
                each = json.loads(json.dumps(stage["do"]).replace("${key}", study))
                yield f"{name}@{study}", shlex.split(each["cmd"]), each["deps"]

    def _contents(self, deps):
        """Like DVC, it does not look into a linked folder."""
        paths = [self.root / dep for dep in deps]
        assert all(path.exists() for path in paths), deps
        files = [file for path in paths for file in (path, *path.rglob("*"))]
        return {file.relative_to(self.root): file.read_bytes() for file in files if file.is_file()}

    def update(self, last="aggregate", env=None, own_code=False):
        """As `repro`, without DVC: run the stages up to `last` whose deps changed, and name them.

        `stamp` runs by its command, so it sees the workspace's own code and libraries. The others
        run in this process, unless `own_code` asks for the same.
        """
        ran = set()
        for name, command, deps in self._stages():
            if name == "stamp" or self.lock.get(name) != self._contents(deps):
                if name == "stamp" or own_code:
                    self.run(*command, env=env)
                else:
                    with contextlib.chdir(self.root):
                        allocant(name.split("@"), standalone_mode=False)
                self.lock[name] = self._contents(deps)
                ran.add(name)
            if name == last:
                break
        return ran

    def copy(self, root):
        """The same files elsewhere, with what `update` has seen of them."""
        twin = Workspace(shutil.copytree(self.root, root, symlinks=True))
        twin.lock = dict(self.lock)
        return twin

    def run(self, *command, code=0, cwd=".", env=None):
        is_slow = Path(command[0]).name in ("dvc", "uv")
        assert not (is_slow and self.in_fast_test), f"{command[0]} needs the fixture `slow`"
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
