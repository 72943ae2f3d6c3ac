"""The pytest fixture `record_firmware`."""

import itertools
import re
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

import pytest

from ._process import Error
from ._record import RecordedRun, record
from ._run import File, Run

_RUNS = pytest.StashKey[list[RecordedRun]]()
_FOLDER = pytest.StashKey[Path]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--keep-recordings",
        default="recordings",
        metavar="FOLDER",
        help="where thumbback keeps the recordings of tests that fail [default: recordings]",
    )


@pytest.fixture
def record_firmware(request: pytest.FixtureRequest) -> Iterator[Callable[..., RecordedRun]]:
    """`thumbback.record`. If the test fails, its recordings are kept and their verdicts shown."""
    runs: list[RecordedRun] = request.node.stash.setdefault(_RUNS, [])
    numbers = itertools.count()
    with tempfile.TemporaryDirectory(prefix="thumbback-") as folder:
        request.node.stash[_FOLDER] = Path(folder)

        def make(firmware: File, *more: File, **options: Any) -> RecordedRun:
            options.setdefault("output", Path(folder, f"{next(numbers)}.tbk"))
            runs.append(record(firmware, *more, **options))
            return runs[-1]

        yield make
        for run in runs:
            run.close()


def _keep(recording: Path, item: pytest.Item) -> Path:
    folder = item.config.invocation_params.dir / str(item.config.getoption("keep_recordings"))
    folder.mkdir(parents=True, exist_ok=True)
    name = re.sub(r"[^\w.-]+", "-", item.name)[:100].strip("-")
    for number in itertools.count(1):
        kept = folder / f"{name}{'' if number == 1 else f'-{number}'}.tbk"
        try:
            with kept.open("xb") as copy, recording.open("rb") as original:
                shutil.copyfileobj(original, copy)
            break
        except FileExistsError:
            continue
    return kept


def _explain(run: RecordedRun) -> str:
    with Run(run.path) as again:
        if again.info().end.code != 0:
            return str(again.why().verdict or "there is no verdict")
        return "\n".join(map(str, again.check())) or "the run has no findings"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report: pytest.TestReport = (yield).get_result()
    if not report.failed or report.when == "teardown" or _FOLDER not in item.stash:
        return
    lines = []
    try:
        # A run that has timed out has a recording too.
        for recording in sorted(item.stash[_FOLDER].glob("*.tbk")):
            lines.append(f"the recording is kept as {_keep(recording, item)}")
        lines.extend(map(_explain, item.stash[_RUNS]))
    except (Error, OSError) as cause:
        lines.append(str(cause))
    # As a part of the failure, the text is also in a JUnit file.
    if hasattr(report.longrepr, "addsection"):
        report.longrepr.addsection("thumbback", "\n".join(lines))  # type: ignore[union-attr]
    else:
        report.sections.append(("thumbback", "\n".join(lines)))
