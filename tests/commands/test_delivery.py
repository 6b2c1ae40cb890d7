"""What a command writes is whole or absent, wherever it is asked to go and whatever stops it."""

import os
import shlex
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from allocant import solve
from allocant.output.export import workbook
from allocant.workspace import scaffold
from allocant.workspace.params import read_studies

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:study")]
PLAN = ["plan", "stores.csv", "--stock", "70", "--cost", "4", "--price", "10"]
COMMAND = [sys.executable, "-m", "allocant"]


@pytest.fixture(autouse=True)
def stores(tmp_path):
    (tmp_path / "stores.csv").write_text("Store,Forecast\nNorth,30\nSouth,50\n")


def names(folder):
    return sorted(file.name for file in folder.iterdir())


@pytest.mark.slow
def test_files_and_warnings_come_before_a_plan_that_nobody_reads(tmp_path):
    (tmp_path / "plan.csv").write_text("last week")
    reader, writer = os.pipe()
    os.close(reader)
    words = [*COMMAND, *PLAN, "--all", "-o", "plan.csv", "--save", "kept"]
    done = subprocess.run(words, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 0 and "no spread is given" in done.stderr
    assert "North" in (tmp_path / "plan.csv").read_text() and (tmp_path / "kept/dvc.yaml").exists()
    assert "nanobind" not in done.stderr and "Broken" not in done.stderr


def test_warnings_are_printed_first(allocant, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    out = allocant(tmp_path, *PLAN, "-o", "plan.csv").out
    assert out.rindex("warning:") < out.index("Wrote plan.csv") < out.index("North")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".html"])
def test_a_plan_is_written_through_a_link_and_keeps_the_mode(allocant, tmp_path, suffix):
    (tmp_path / "shared").mkdir()
    (target := tmp_path / "shared/latest").write_text("last week")
    target.chmod(0o600)
    (link := tmp_path / f"plan{suffix}").symlink_to("shared/latest")
    allocant(tmp_path, *PLAN, "-o", link.name)
    assert link.is_symlink() and target.read_bytes() != b"last week"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600 and names(target.parent) == ["latest"]


@pytest.mark.parametrize("name", ["a.csv", "a.duckdb"])
def test_so_is_an_export(allocant, built, tmp_path, name):
    (target := tmp_path / "target").touch(0o640)
    (tmp_path / name).symlink_to(target)
    allocant(built.root, "export", tmp_path / name, "--force")
    assert target.stat().st_size and stat.S_IMODE(target.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("target", "cause"),
    [("plan.csv", "link to itself"), ("pipe", "a pipe"), ("no/such.csv", "there is no folder")],
)
def test_a_link_that_leads_to_no_file_is_refused(allocant, tmp_path, target, cause):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "plan.csv").symlink_to(target)
    assert cause in allocant(tmp_path, *PLAN, "-o", "plan.csv", code=2).err
    assert (tmp_path / "pipe").is_fifo() and (tmp_path / "plan.csv").is_symlink()


def test_a_sheet_that_a_workbook_cannot_hold(allocant, tmp_path, monkeypatch):
    (tmp_path / "plan.xlsx").write_text("last week")
    monkeypatch.setattr(workbook, "_MOST_BYTES", 2000)
    err = allocant(tmp_path, *PLAN, "-o", "plan.xlsx", code=1).err
    assert "plan.xlsx: could not be written" in err and "2 GiB" in err and "warning:" in err
    assert (tmp_path / "plan.xlsx").read_text() == "last week"
    assert names(tmp_path) == ["plan.xlsx", "stores.csv"]


@pytest.mark.parametrize("words", [[*PLAN, "--save"], ["init"]])
@pytest.mark.parametrize("folder", ["new/deep", "empty"])
def test_a_workspace_that_fails_can_be_made_again(allocant, tmp_path, monkeypatch, words, folder):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "empty").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(scaffold, "write_schema", full)
        err = allocant(tmp_path, *words, folder, code=1).err
    assert f"{folder}: could not be made: No space left" in err
    assert names(tmp_path) == ["empty", "stores.csv"] and not names(tmp_path / "empty")
    allocant(tmp_path, *words, folder)
    assert {".git", "params.yaml", "dvc.yaml"} <= set(names(tmp_path / folder))


@pytest.mark.parametrize(
    "start",
    [
        "from allocant.output.export.targets import written_whole as whole\n"
        "with whole(Path('stores.csv'), True) as file:",
        "from allocant.workspace.scratch import filled_whole\n"
        "with filled_whole(Path('kept')) as folder:\n    file = folder / 'a'",
    ],
)
def test_a_process_that_is_told_to_end_leaves_nothing(tmp_path, start):
    before = (tmp_path / "stores.csv").read_text()
    rest = "    file.write_text('half')\n    signal.raise_signal(signal.SIGTERM)"
    script = f"import signal\nfrom pathlib import Path\n{start}\n{rest}"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path)
    assert done.returncode == -signal.SIGTERM
    assert names(tmp_path) == ["stores.csv"] and (tmp_path / "stores.csv").read_text() == before


def write_sales(file, month, units):
    file.parent.mkdir(parents=True, exist_ok=True)
    rows = [f"2025-{month:02}-{day:02},North,{units}" for day in range(1, 29)]
    file.write_text("\n".join(["Date,Store,Units", *rows]))


@pytest.mark.parametrize(
    ("glob", "first", "kept", "later"),
    [
        ("sales-*.csv", "sales-1.csv", "sales-*.csv", "sales-2.csv"),
        ("in/*.csv", "in/1.csv", "2/*.csv", "2/2.csv"),  # Beside it, it would match the stock.
        ("in/*/sales.csv", "in/1/sales.csv", "2/*/sales.csv", "2/2/sales.csv"),
    ],
)
def test_a_saved_glob_finds_the_next_file(
    allocant, tmp_path, monkeypatch, glob, first, kept, later
):
    write_sales(tmp_path / first, 2, 5)
    (tmp_path / "stock.csv").write_text("Store,On Hand\nNorth,1\n")
    words = ["stock.csv", "--history", glob, *PLAN[2:], "--format", "json", "--save", "kept"]
    rows = allocant(tmp_path, "plan", *words).json
    monkeypatch.chdir(tmp_path / "kept")
    study = read_studies(Path())[0]["stock"]
    assert study["history"]["file"] == f"data/inputs/{kept}"
    assert solve(study, name="stock").allocations.to_pylist() == rows
    write_sales(Path("data/inputs") / later, 3, 5)
    assert solve(study).sql("from observations").num_rows >= 56


@pytest.mark.parametrize("name", ["Kid's tee", 'a "b" $c', "`x` \\ !", "-a; b", "a: {b}, #c"])
def test_a_suggested_command_runs_whatever_is_in_a_name(allocant, tmp_path, name):
    quoted = name.replace('"', '""')
    (tmp_path / f"x{name}.csv").write_text(f'SKU,Store,Forecast\n"{quoted}",N,20\nZ,N,30\n')
    words = ["plan", f"x{name}.csv", "--cost", 3, "--price", 9]
    _, question, _, command = allocant(tmp_path, *words, code=2).err.splitlines()
    option, value = shlex.split(question.partition(", add ")[2])
    words = [*shlex.split(command)[1:-1], 5, option, value.replace(": N}", ": 2}")]
    done = allocant(tmp_path, *words, "--format", "json", f"--save={name}")
    assert {row["product"]: row["units"] for row in done.json} == {name: 2, "Z": 5}
    enter = done.err.partition("To run it: ")[2].partition(" && ")[0]
    subprocess.run(["sh", "-c", f"{enter} && test -f params.yaml"], cwd=tmp_path, check=True)
