import csv
import errno
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import dantzig_lab as dl
from dantzig_lab.data.generators import generate
from dantzig_lab.runners.cli import main
from support import COMMAND, ROOT, cli, dantzig_by_linprog, wait_until

DATA = "data: {generator: orthogonal, n: 20, p: 40, T: 3}\n"


def config(solvers, more="", models="ds2", lam="3e-3", data=DATA):
    Path("c.yaml").write_text(f"{data}lam: {lam}\nmodels: {models}\nsolvers: {solvers}\n{more}\n")
    return "run", "c.yaml", "--out", "out"


def records():
    return {path.name: path.read_text() for path in Path("out/cells").glob("*.json")}


@pytest.mark.needs_ipopt
def test_a_run_writes_every_cell_with_its_answer(here):
    done = cli(*config("[highs-simplex, ipopt, greedy]", "repeats: 3\nthreads: 1", "[ds2, bpdn]"))
    table, rows = pd.read_csv("out/results.csv"), dl.load_results("out", beta=True)
    assert table["status"].tolist() == ["optimal", "optimal", "unsupported", "unsupported", "optimal", "optimal"]
    data = generate(20, 40, 3)
    optimum, beta = dantzig_by_linprog(data.X, data.y, 3e-3)
    first = rows.iloc[0]
    assert table["objective"][:2].tolist() == pytest.approx([optimum] * 2, rel=1e-7)
    np.testing.assert_allclose(first["beta"], beta, atol=1e-8)
    assert first["beta_error"] == pytest.approx(np.linalg.norm(beta - data.true_beta) / np.sqrt(3))
    assert (first["recovered"], first["repeats"], first["threads"]) == (3, 3, 1)
    assert first["solve_s_min"] <= first["solve_s"] <= first["solve_s_max"]
    assert min(first["build_s"], first["compile_s"], first["cpu_s"], first["peak_mb"]) > 0
    assert "Model status" in Path(f"out/cells/{first['cell']}.log").read_text()
    assert "pyomo" in json.loads(Path("out/environment.json").read_text())["versions"]
    assert f"{optimum:.9g}"[:8] in done.stdout
    assert "[6/6]" in done.stderr


def test_without_ipopt_its_rows_say_how_to_get_it(here, monkeypatch):
    Path("cyipopt.py").write_text("raise ImportError")
    command = config("[ipopt, highs-simplex]")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(here))
        assert "pip install" in cli(*command).stdout
    assert dl.load_results("out")["status"].tolist() == ["unavailable", "optimal"]
    assert "[1/1]" in cli(*command).stderr


def test_limits_hold_and_a_failure_is_only_a_row(here, unruly):
    command = config("[hang, crash, hog, liar, highs-simplex]", "time_limit: 2\nmemory_limit_mb: 600")
    cli(*command, code=1)
    rows = dl.load_results("out")
    assert rows["status"].tolist() == ["time_limit", "error", "memory_limit", "inaccurate", "optimal"]
    assert "SIGKILL" in rows["message"][1]
    assert rows["peak_mb"][4] < 400 < 600 < rows["peak_mb"][2]

    before = records()
    cli(*config("[hog, highs-simplex]", "memory_limit_mb: 3000"))
    assert dl.load_results("out")["status"].tolist() == ["optimal", "optimal"]
    assert [name for name, text in records().items() if text != before[name]] == [f"{rows['cell'][2]}.json"]


def start_gated(monkeypatch, command, started=1):
    monkeypatch.setenv("GATE", os.getcwd())
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child would inherit an ignored Ctrl-C
    process = subprocess.Popen(
        [*COMMAND, *command], stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    )
    signal.signal(signal.SIGINT, inherited)
    wait_until(lambda: len(list(Path().glob("started-*"))) >= started or process.poll() is not None)
    assert process.poll() is None, process.communicate()
    return process


def gone(processes):
    def is_running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_running, processes))


@pytest.mark.parametrize("how", ["kill -9", "Ctrl-C"])
def test_a_killed_run_resumes_and_leaves_no_worker(how, here, unruly, monkeypatch):
    command = config("[highs-simplex, gated, highs-barrier]")
    process = start_gated(monkeypatch, command)
    workers = psutil.Process(process.pid).children(recursive=True)
    if how == "kill -9":  # once is enough
        assert "another run is using" in cli(*command, code=2).stderr
    os.kill(process.pid, signal.SIGKILL) if how == "kill -9" else os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == (-9 if how == "kill -9" else 130)
    wait_until(lambda: gone(workers), 15)
    assert pd.read_csv("out/results.csv")["solver"].tolist() == ["highs-simplex"]

    before = records()
    Path("open").touch()
    assert "[2/2]" in cli(*command).stderr
    assert before.items() < records().items()
    assert pd.read_csv("out/results.csv")["status"].tolist() == ["optimal"] * 3


def test_a_change_reruns_only_what_it_affects_and_loses_nothing(here):
    Path("d.csv").write_text("a,b,y\n1,0,2\n0,1,3\n1,1,4\n")
    Path("own.py").write_text("def cap(m):\n    m.v[0].setub(5)\n")
    data = "data: [{file: d.csv, target: y}, {generator: orthogonal, n: 5, p: 9, T: 1}]\n"
    command = config("auto", models="[ds1, {file: own.py, function: cap, extends: ds1}]", data=data)
    assert "[4/4]" in cli(*command).stderr
    assert "[1/" not in cli(*command).stderr
    Path("d.csv").write_text("a,b,y\n1,0,2\n0,1,3\n1,1,5\n")
    assert "[2/2] d.csv" in cli(*command).stderr
    Path("own.py").write_text("def cap(m):\n    m.v[0].setub(6)\n")
    assert cli(*command).stderr.count("ds1+cap on") == 2
    assert (len(dl.load_results("out")), len(dl.load_results("out", superseded=True))) == (4, 8)
    assert len(pd.read_csv("out/superseded.csv")) == 4
    assert "[1/1]" in cli(*command, "--force", "--first", "1", "--model", "ds1").stderr
    assert (len(list(Path("out/replaced").glob("*.json"))), len(pd.read_csv("out/results.csv"))) == (1, 4)


def test_a_users_formulation_runs_and_its_error_shows_its_line(here):
    Path("own.py").write_text((ROOT / "models/ds1.py").read_text() + "def broken(m):\n    m.absent\n")
    done = cli(
        *config(
            "[highs-simplex, ds-simplex]",
            models="[{file: own.py, function: ds1}, {file: own.py, function: broken, extends: ds}]",
        ),
        code=1,
    )
    assert dl.load_results("out")["status"].tolist() == ["optimal", "optimal", "error", "unsupported"]
    assert f"own.py:{len(Path('own.py').read_text().splitlines())}: AttributeError" in done.stdout


def test_a_list_of_lambdas_starts_warm_on_native_solvers_only(here):
    cli(*config("[ds-simplex, highs-simplex]", lam="[3e-3, 3.1e-3]"))
    rows = dl.load_results("out")
    assert rows["warm_start"].tolist() == [True, False, False, False]
    assert rows["iterations"][0] < rows["iterations"][2] / 2
    assert rows["objective"][0] == pytest.approx(rows["objective"][1])


def test_a_full_disk_is_a_clear_error_that_keeps_earlier_rows(here, monkeypatch, capsys):
    command, open_file = config("[highs-simplex, highs-barrier]"), Path.open

    def fills_up(path, *arguments, **options):
        if path.suffix == ".partial" and len(records()) == 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        return open_file(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", fills_up)
        assert main(command) == 1
    assert "the disk is full; finished cells are kept" in capsys.readouterr().err
    assert pd.read_csv("out/results.csv")["solver"].tolist() == ["highs-simplex"]
    assert "[1/1]" in cli(*command).stderr


def test_a_folder_that_is_not_ours_or_is_newer_is_left_alone(here):
    command = config("auto")
    Path("out").mkdir()
    Path("out/results.csv").write_text("precious")
    assert "no run of ours wrote" in cli(*command, code=2).stderr
    Path("out/manifest.json").write_text('{"format": 99, "cells": []}')
    assert "format 99" in cli(*command, code=2).stderr
    assert Path("out/results.csv").read_text() == "precious"


def test_a_folder_of_format_1_opens_whole(here):
    shutil.copytree(ROOT / "tests/runners/format1", "old")
    stored = list(csv.DictReader(Path("old/results.csv").read_text(encoding="utf-8").splitlines()))
    rows = dl.load_results("old", beta=True)
    assert rows["objective"].tolist() == [float(row["objective"]) for row in stored]
    assert np.abs(rows["beta"][0]).sum() == pytest.approx(rows["objective"][0])
    cli("report", "old")
    assert "2 of 2 cells" in Path("old/report.html").read_text(encoding="utf-8")
    cli("run", "old/config.resolved.yaml", "--out", "old")
    assert dl.load_results("old")["objective"].tolist() == pytest.approx(rows["objective"].tolist())


SAME = ["data", "model", "solver", "lam", "status", "nonzeros", "iterations", "warm_start", "cell"]


def test_dask_gives_the_same_rows_even_when_a_worker_dies(here, unruly, monkeypatch):
    command = config("[gated, ds-simplex, greedy]", lam="[3e-3, 1e-2]")
    process = start_gated(monkeypatch, [*command, "--workers", "2"])
    cell = psutil.Process(int(next(Path().glob("started-*")).name.split("-")[1]))
    supervisor = cell.parent()
    supervisor.parent().kill()
    wait_until(lambda: gone([cell, supervisor]), 15)
    Path("open").touch()
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    cli("run", "c.yaml", "--out", "local")
    on_dask, local = dl.load_results("out"), dl.load_results("local")
    pd.testing.assert_frame_equal(on_dask[[*SAME, "objective"]], local[[*SAME, "objective"]])
    assert on_dask["worker"].str.startswith("tcp://127.0.0.1").all()


def test_dask_workers_need_none_of_the_files(here, monkeypatch):
    from distributed import LocalCluster

    from dantzig_lab.runners.config.file import load_config
    from dantzig_lab.runners.config.plan import Plan
    from dantzig_lab.runners.execution.executors import Dask

    Path("d.csv").write_text("a,y\n1,3\n")
    Path("own.py").write_text("def floor(m):\n    m.v[0].setlb(2.5)\n")
    config(
        "auto", models="{file: own.py, function: floor, extends: ds1}", lam="1", data="data: {file: d.csv, target: y}\n"
    )
    (cell,) = Plan(load_config("c.yaml")).cells
    Path("d.csv").unlink()
    Path("own.py").unlink()
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        executor = Dask(cluster.scheduler_address, None)
        executor.submit(cell, None)
        row = executor.next_finished()[1].row
        executor.close()
    assert (row["status"], row["objective"]) == ("optimal", pytest.approx(2.5))


def test_cells_run_and_are_stopped_without_fork(here, unruly, monkeypatch):
    monkeypatch.setenv("DANTZIG_LAB_START_METHOD", "spawn")
    done = cli(*config("[hang, crash, highs-barrier]", "time_limit: 1"), code=1)
    rows = dl.load_results("out")
    assert rows["status"].tolist() == ["time_limit", "error", "optimal"]
    assert "Model status" in Path(f"out/cells/{rows['cell'][2]}.log").read_text()
    assert "resource_tracker" not in done.stderr


def test_a_file_that_hangs_on_import_meets_the_limit(here):
    Path("own.py").write_text("while True: pass\n")
    cli(*config("auto", "time_limit: 0.5", "[{file: own.py, function: f, extends: ds1}, ds1]"))
    assert dl.load_results("out")["status"].tolist() == ["time_limit", "optimal"]


def test_a_damaged_cell_is_named_and_run_again(here):
    cli(*(command := config("[auto, highs-simplex, highs-barrier]")))
    first, second, _ = (Path(f"out/cells/{key}") for key in dl.load_results("out")["cell"])
    first.with_suffix(".npz").write_bytes(first.with_suffix(".npz").read_bytes()[:100])
    with pytest.raises(ValueError, match=f"{first.name}.npz is damaged"):
        dl.load_results("out", beta=True)
    second.with_suffix(".json").write_text("{}")
    errors = cli(*command).stderr
    assert all(words in errors for words in (f"{first.name}.npz is damaged", f"{second.name}.json is damaged", "[2/2]"))
    assert [len(beta) for beta in dl.load_results("out", beta=True)["beta"]] == [40] * 3


WRITTEN = """
  - name: capped
    extends: ds2
    subject_to: {"<i>cap": 'beta.sum() <= limit'}
    sweep: {limit: [-2, -3]}
  - {extends: ds3, extensions: nonnegative}
  - {name: toy, variables: {x: {upper: 4}}, maximize: 2 * x}"""


def test_written_models_sweeps_and_their_report(here):
    figure = "report: {figures: [{name: f, x: limit, y: objective, by: lam}]}"
    cli(*config("[auto, 'pyomo:loqo']", figure, WRITTEN, lam="[3e-3, 1e-2]"))
    rows, data = pd.read_csv("out/results.csv"), generate(20, 40, 3)
    assert set(rows["status"][rows["solver"] != "auto"]) == {"unavailable"}
    rows = rows[rows["solver"] == "auto"].set_index(["model", "lam"])
    assert rows["objective"]["toy"].tolist() == [8]
    for limit in (-2, -3):
        row = rows.loc[f"capped limit={limit}", 3e-3]
        assert (row["limit"], row["warm_start"]) == (limit, True)
        assert row["objective"] == pytest.approx(
            dantzig_by_linprog(data.X, data.y, 3e-3, A=[np.ones(40)], b=[limit])[0]
        )
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("beta.sum() &lt;= limit", "Xᵀr + s = 0", "<td>beta[", "Prices", "&lt;i&gt;cap")
    )
    assert "<i>" not in page
    assert "[1/" not in cli("run", "out/config.resolved.yaml", "--out", "out").stderr
