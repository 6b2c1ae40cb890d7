"""How format_1_workspace.tar.gz was made. It is a record of what 0.1.0 wrote: never remake it.

With commit 5422b5c's `pipeline` folder on PYTHONPATH, so that `allocant` is that release:

    python -m tests.commands.make_format_1_workspace
"""

import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
SHOPS = """\
  shops:
    segments: data/inputs/shops.csv
    stock: 30
    distribution: gamma
    cv: 0.3
    price: 10.0
    cost: 4
"""
OWN_STAGE = """\
stages:
  copy:
    cmd: cp data/results/plans.parquet data/mine.parquet
    deps:
      - data/results
    outs:
      - data/mine.parquet
"""
LEFT_OUT = ("/.dvc/tmp", "/.git/hooks", "/.git/logs")


def anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if member.name.endswith(LEFT_OUT) else member


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder) / "plans"
        subprocess.run(["allocant", "init", root], check=True)
        (root / "params.yaml").write_text((HERE / "format_1/params.yaml").read_text() + SHOPS)
        (root / "data/inputs/stores.csv").unlink()
        shutil.copy(HERE / "format_1/data/inputs/sales.csv", root / "data/inputs")
        (root / "data/inputs/shops.csv").write_text("name,mean\nnorth,20\nsouth,35\n")
        pipeline = root / "dvc.yaml"
        pipeline.write_text(pipeline.read_text().replace("stages:\n", OWN_STAGE, 1))
        for command in ("dvc repro", "git add -A", "git commit -m Plan", "git tag old", "git gc"):
            subprocess.run(command.split(), cwd=root, check=True)
        with tarfile.open(HERE / "format_1_workspace.tar.gz", "w:gz") as archive:
            archive.add(root, "plans", filter=anonymous)
