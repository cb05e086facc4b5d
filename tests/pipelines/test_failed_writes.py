"""A full disk, a damaged checkpoint and Windows' rules for open files cost no result and block no folder."""

import errno
import json
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import pytest
from small_models import RAMP, write

from shs.cli.main import invoke
from shs.pipelines import files
from shs.pipelines.runs import steps
from shs.pipelines.runs.folder import Record, RunFolder

needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@needs_full_device
@pytest.mark.parametrize("flag", ["--json", ""])
def test_output_to_a_full_disk_is_a_message_and_the_run_is_kept(here, capsys, flag):
    write(here, log_csv="time,level\n0,0\n1,1.5\n2,0\n")
    with Path("/dev/full").open("w") as full, redirect_stdout(full):
        assert invoke(f"estimate log=log.csv capacity=1.5 --no-track --out run {flag}".split()) == 1
    errors = capsys.readouterr().err
    assert "standard output: No space left on device. The result is saved in run." in errors
    assert RunFolder(here / "run").record().status == "finished"
    assert RunFolder(here / "run").result()["metrics"]["workload"]["mean"] == pytest.approx(0.75)


@needs_full_device
def test_a_refusal_that_cannot_be_printed_keeps_its_status(spawn, here):
    with Path("/dev/full").open("w") as full:
        assert spawn("shs simulate --absent --json", stdout=full, stderr=full).wait() == 2


@pytest.mark.parametrize("sweep", ["", "-m seed=1,2"])
@pytest.mark.parametrize("name", ["run.json", "config.yaml", "model.yaml"])
def test_a_failed_first_write_leaves_the_folder_free(shs_cli, here, monkeypatch, name, sweep):
    write(here, ramp_yaml=RAMP)
    command, write_bytes = f"simulate model=ramp.yaml --out run {sweep}", Path.write_bytes

    def full(file, content):
        if name in file.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(file, content)

    monkeypatch.setattr(Path, "write_bytes", full)
    done = shs_cli(command)
    assert done.json["error"]["code"] == "unwritable_output" and "No space left" in done.message
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    assert shs_cli("describe model=ramp.yaml --out run").status == 0


def test_an_empty_record_blocks_nothing(shs_cli, here):
    (here / "run").mkdir()
    (here / "run/run.json").touch()
    assert "never began" in shs_cli("resume run").message
    assert shs_cli("describe --out run").status == 0
    (here / "run/run.json").write_text("")
    assert "not empty" in shs_cli("describe --out run").message
    assert "damaged" in shs_cli("resume run").message


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("checkpoint.json", b'{"format": 1, "off'),
        ("checkpoint.json", b'{"format": 1, "offset": "x", "state": []}'),
        ("checkpoint-samples.jsonl", b"\0" * 50),
        ("steps.jsonl", b'{"st'),
    ],
)
def test_a_damaged_checkpoint_is_done_without(shs_cli, here, monkeypatch, name, content):
    monkeypatch.setattr("shs.pipelines.runs.endings._draw", lambda *_: None)
    monkeypatch.setattr(steps.History, "drop_checkpoint", lambda self: None)
    whole = shs_cli("optimize optimizer=spsa budget=200 horizon=20 workers=1 --out run")
    folder = RunFolder(here / "run")
    logged = [step["values"] for step in steps.read_steps(folder, 0)]
    folder.update(status="interrupted")
    (folder.path / name).write_bytes(content)
    resumed = shs_cli("resume run")
    assert "is damaged" in resumed.stderr
    assert (resumed.json["theta"], resumed.json["objective"]) == (whole.json["theta"], whole.json["objective"])
    assert logged and [step["values"] for step in steps.read_steps(folder, 0)] == logged


def test_a_checkpoint_of_a_later_format_is_kept(shs_cli, here):
    assert shs_cli("describe --out run").status == 0
    RunFolder(here / "run").update(status="interrupted")
    (here / "run/checkpoint.json").write_text(json.dumps({"format": 2}))
    assert "Upgrade" in shs_cli("resume run").message
    assert (here / "run/checkpoint.json").exists()


@pytest.mark.parametrize("method", ["replace", "read_bytes"])
def test_a_record_that_another_process_has_open_is_waited_for(here, monkeypatch, method):
    folder = RunFolder.create(Record("job", "simulate", "name", "subject"), here / "run")
    denials, original = [1, 2], getattr(Path, method)

    def denied_twice(*arguments):
        if denials:
            raise PermissionError(denials.pop(), "The file is in use")
        return original(*arguments)

    monkeypatch.setattr(files, "_SHARING_PAUSES", (0, 0, 0))
    monkeypatch.setattr(Path, method, denied_twice)
    folder.update(status="running")
    assert folder.record().status == "running" and not denials


def test_a_refused_run_deletes_no_lock_that_is_held(shs_cli, here, monkeypatch):
    held, locked, unlink = [], RunFolder.locked, Path.unlink

    @contextmanager
    def noting(folder):
        with locked(folder):
            held.append(folder.path / ".lock")
            yield
            held.pop()

    def as_on_windows(file, **options):
        if file in held:
            raise PermissionError(errno.EACCES, "The file is in use")
        unlink(file, **options)

    monkeypatch.setattr(RunFolder, "locked", noting)
    monkeypatch.setattr(Path, "unlink", as_on_windows)
    assert "needs a log" in shs_cli("estimate --out run").message
    assert not list((here / "run").iterdir())
