"""The package, against real firmware. FIRMWARE_FOLDER holds the images."""

import gc
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import thumbback

IMAGES = Path(os.environ["FIRMWARE_FOLDER"])
ROOT = Path(__file__).parents[2]
DEMO = (ROOT / "tests/firmware/demo.c").read_text().splitlines()
GUILTY = next(number for number, text in enumerate(DEMO, 1) if "count++" in text)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with thumbback.record(
        IMAGES / "demo.elf", output=tmp_path_factory.mktemp("d") / "-d.tbk"
    ) as run:
        yield run


def children(parent):
    listed = subprocess.run(["pgrep", "-P", str(parent), "thumbback"], capture_output=True)
    return set(map(int, listed.stdout.split()))


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_crash_is_a_status_with_a_verdict(demo):
    assert (demo.status, demo.info().end.reason) == (139, "crash")
    assert demo.console.startswith("   0 ms: 40")
    verdict = demo.why().verdict
    assert (verdict.kind, verdict.line, verdict.certain) == ("overrun", GUILTY, True)
    assert [finding.line for finding in demo.check("overrun")] == [GUILTY]


def test_each_question_is_a_method(demo):
    (write,) = demo.history("sensor.calibration", last=1)
    assert (write.line, write.task) == (GUILTY, "filter")
    assert demo.mem("sensor.calibration->gain", at=write.time).value == 3
    assert bytes(demo.mem(write.address, len=4))[3] == 0x70
    assert demo.regs(write.time).pc == write.pc
    assert next(demo.stack(write.time)).function == "keep_for_later"
    assert {"sample", "filter", "report"} < {task.name for task in demo.tasks()}
    assert len(list(demo.calls("keep_for_later"))) == 20
    printed = demo.print(f"demo.c:{GUILTY}", "sensor.count", if_="sensor.count >= 15")
    assert [line.values[0].value for line in printed] == [15, 16]
    assert next(demo.events("fault", from_=write.time)).name == "HardFault"
    assert demo.why("sensor.calibration").chain[0].line == GUILTY
    assert demo.why("sensor.calibration").verdict is None


def test_a_list_streams_beside_other_questions_and_ends_when_dropped(demo):
    before = children(os.getpid())
    accesses = demo.history("pxCurrentTCB", reads=True)
    for _, access in zip(range(3), accesses, strict=False):
        assert demo.mem("pxCurrentTCB", at=access.time + 1).value == access.value
    assert len(children(os.getpid()) - before) == 1
    del accesses
    gc.collect()
    assert children(os.getpid()) == before


def test_errors_are_exceptions(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failing = [
        (lambda: demo.mem("sensr"), "did you mean `sensor`"),
        (lambda: demo.history("sensr"), "did you mean `sensor`"),
        (lambda: thumbback.open("missing.tbk"), "missing.tbk"),
        (lambda: thumbback.open(IMAGES / "demo.elf"), "not a thumbback recording"),
        (lambda: thumbback.record("missing.elf"), "missing.elf"),
        (lambda: thumbback.record(IMAGES / "demo.elf", colour="red"), "--colour"),
    ]
    for action, text in failing:
        with pytest.raises(thumbback.Error, match=text):
            action()
    assert list(tmp_path.iterdir()) == []
    assert demo.mem("sensor.count").value == 17
    monkeypatch.setenv("THUMBBACK", "/missing/thumbback")
    with pytest.raises(thumbback.Error, match="/missing/thumbback: cannot start"):
        thumbback.open(demo.path)


def test_record_takes_input_and_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = [thumbback.record(IMAGES / "asking.elf", input=f"{number}\n") for number in (1, 2)]
    assert [(run.path.name, run.status) for run in runs] == [("asking.tbk", 1), ("asking-2.tbk", 2)]


def test_a_truncated_recording_warns(demo, tmp_path):
    run = thumbback.record(IMAGES / "demo.elf", output=tmp_path / "a.tbk", key_frame_every=100_000)
    (tmp_path / "b.tbk").write_bytes(run.path.read_bytes()[:-10_000])
    with pytest.warns(thumbback.ThumbbackWarning, match="truncated"):
        assert thumbback.open(tmp_path / "b.tbk").mem("latest").truncated


def test_no_process_outlives_a_script_that_is_killed(tmp_path):
    code = f"import thumbback; thumbback.record({str(IMAGES / 'endless.elf')!r})"
    script = subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path)
    recording = tmp_path / "endless.tbk"
    wait_until(lambda: recording.exists() and recording.stat().st_size > 0)
    (recorder,) = children(script.pid)
    script.send_signal(signal.SIGKILL)
    script.wait()
    state = ["ps", "-o", "stat=", "-p", str(recorder)]
    wait_until(lambda: subprocess.run(state, capture_output=True).stdout[:1] in (b"", b"Z"))
    assert thumbback.open(recording).info().end.reason == "interrupted"


def test_a_timeout_leaves_a_whole_recording(tmp_path):
    with pytest.raises(thumbback.Error, match="stopped after 2 s"):
        thumbback.record(IMAGES / "endless.elf", output=tmp_path / "run.tbk", timeout=2)
    assert thumbback.open(tmp_path / "run.tbk").info().end.reason == "interrupted"


def test_the_fixture_keeps_a_failure_and_shows_its_verdict(tmp_path):
    command = [sys.executable, "-m", "pytest", "-p", "thumbback.pytest_plugin"]
    command += ["-p", "no:cacheprovider", ROOT / "examples/test_firmware.py"]
    environment = {**os.environ, "FIRMWARE": str(IMAGES / "demo.elf")}
    said = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "1 failed, 1 passed" in said.stdout, said
    assert "verdict: overrun" in said.stdout and f"demo.c:{GUILTY}" in said.stdout
    (kept,) = (tmp_path / "recordings").iterdir()
    assert thumbback.open(kept).why().verdict.line == GUILTY
