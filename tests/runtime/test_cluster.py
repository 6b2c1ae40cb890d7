"""A real Dask scheduler and two worker processes, on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client

import allocant
from tests.markets import PAPER, SHOP
from tests.reference_replenishment import bed_of
from tests.workspaces import PROJECT, Workspace

GRID = {"alpha": {"start": 10, "stop": 49, "step": 1}, "b1": {"start": 30, "stop": 69, "step": 1}}
RANGE = {"curve": "linear", "alpha": 9e4, "beta": 4e3, "price_min": 5, "price_max": 20}
STUDIES = {
    "sweep": PAPER | {"distribution": "gamma", "cv": 0.4, "grid": GRID},
    "wide": SHOP
    | RANGE
    | {"segments": ["a", "b"], "price": None, "stock": 70_000, "cv": [0.2, 0.3]},
    "season": bed_of(6, 1, 1, lead_time=1, grid={"stock": [30, 40, 50]}),
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, port = folder, {}, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.start("scheduler", "scheduler", "--port", str(port))
        self.client = Client(self.address, timeout=60, set_as_default=False)

    def start(self, name, *arguments, **env):
        """In a folder of its own, so that it can see none of the workspace's files."""
        (self.folder / name).mkdir()
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self.processes[name] = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *local],
            cwd=self.folder / name,
            env=os.environ | env,
            stderr=subprocess.DEVNULL,
        )

    def add_workers(self, *names, **env):
        wanted = len(self.client.nthreads()) + len(names)
        for name in names:
            options = ["--name", name, "--nthreads", "1", "--no-nanny"]
            self.start(name, "worker", self.address, *options, **env)
        self.client.wait_for_workers(wanted, timeout=60)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.add_workers("first", "second")
        yield cluster
        cluster.client.close()
    finally:
        for process in cluster.processes.values():
            process.kill()
            process.wait()


def outputs(folder):
    root = Workspace(folder).build(STUDIES).root
    return {file.relative_to(root): file.read_bytes() for file in root.glob("data/**/*.*")}


def test_outputs_equal_the_local_runs_also_when_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    local = outputs(tmp_path / "local")
    monkeypatch.setenv("ALLOCANT_SCHEDULER", cluster.address)
    assert outputs(tmp_path / "remote") == local
    done = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(done) == 2 and min(done.values()) > 0

    def kill_a_busy_worker():
        workers = cluster.client.scheduler_info()["workers"]
        for _ in range(3000):
            if busy := [worker for worker, tasks in cluster.client.processing().items() if tasks]:
                return cluster.processes[workers[busy[0]]["name"]].kill()
            time.sleep(0.005)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    assert outputs(tmp_path / "wounded") == local
    killer.join()
    assert len(cluster.client.nthreads()) == 1


def test_a_worker_with_another_version_is_refused(cluster, tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "pipeline/allocant", tmp_path / "allocant")
    file = tmp_path / "allocant/version.py"
    file.write_text(file.read_text().replace(allocant.__version__, "0.0.1"))
    cluster.add_workers("old", PYTHONPATH=str(tmp_path))
    monkeypatch.setenv("ALLOCANT_SCHEDULER", cluster.address)
    with pytest.raises(
        allocant.InputError, match=r"the worker at .* runs Allocant 0\.0\.1"
    ) as error:
        allocant.solve(PAPER)
    assert [message.code for message in error.value.messages] == ["worker_version"]
    cluster.processes["old"].kill()


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("allocant.runtime.cluster._CONNECT_SECONDS", 1)
    monkeypatch.setenv("ALLOCANT_SCHEDULER", address := f"tcp://127.0.0.1:{free_port()}")
    with pytest.raises(allocant.InputError) as error:
        allocant.solve(PAPER)
    [message] = error.value.messages
    assert message.code == "scheduler_unreachable"
    assert f"ALLOCANT_SCHEDULER={address}" in message.place


def test_the_default_needs_no_dask():
    code = "import sys; sys.modules.update(dask=None, distributed=None); import allocant; "
    code += f"print(allocant.solve({PAPER}).plans['allocated'][0])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "30"
