"""Recording firmware."""

import itertools
import subprocess
from collections.abc import Sequence
from pathlib import Path

from ._process import Error, error_in, flags, start
from ._run import File, Run


class RecordedRun(Run):
    """A run that `record` has just made."""

    def __init__(self, path: File, status: int, console: str, summary: str) -> None:
        super().__init__(path)
        self.status = status
        """`record`'s exit status: the firmware's own, or 139 for a crash."""
        self.console = console
        """What the firmware has printed."""
        self.summary = summary
        """What `record` has said about the run."""


def _reserve(firmware: Path) -> Path:
    """Creates an empty file with the first free name, as the command would choose it."""
    for number in itertools.count(1):
        path = Path(f"{firmware.stem}{'' if number == 1 else f'-{number}'}.tbk")
        try:
            path.touch(exist_ok=False)
            break
        except FileExistsError:
            continue
        except OSError as cause:
            raise Error(f"{path}: cannot write it: {cause.strerror}; give `output`") from None
    return path


def _wait(process: "subprocess.Popen[bytes]", typed: bytes, timeout: float | None) -> list[str]:
    try:
        return [text.decode(errors="replace") for text in process.communicate(typed, timeout)]
    except BaseException:
        # The recorder leaves a whole file after this signal.
        process.terminate()
        process.communicate()
        raise


def record(
    firmware: File,
    *more: File,
    output: File | None = None,
    input: str | bytes = b"",
    timeout: float | None = None,
    args: Sequence[str] = (),
    **options: object,
) -> RecordedRun:
    """Runs one or more images, and opens the recording. A crash is no error: see `status`.

    Each flag of `thumbback record` is a keyword, as in `chip="nRF52840", max_time="2s",
    check=True`, or can be given in `args`. `input` goes to the console. After `timeout` seconds
    of the host's time the recording is ended, and `Error` is raised.
    """
    images = [str(image) for image in (firmware, *more)]
    path = _reserve(Path(images[-1])) if output is None else Path(output)
    try:
        words = ["record", f"--output={path.absolute()}", *flags(options), *args, "--", *images]
        process = start(words, subprocess.PIPE, subprocess.PIPE, subprocess.PIPE)
        console, summary = _wait(
            process, input.encode() if isinstance(input, str) else input, timeout
        )
    except subprocess.TimeoutExpired:
        advice = "give `max_time` or `until_output` for firmware that never ends"
        raise Error(f"{path}: the run was stopped after {timeout} s; {advice}") from None
    finally:
        if output is None and path.stat().st_size == 0:
            path.unlink()
    # The firmware may exit with the status of an error too, but then a summary comes last.
    lines = summary.splitlines()
    has_summary = any(line.startswith("recorded ") for line in lines)
    if not has_summary or lines[-1].startswith("error: "):
        raise error_in(summary)
    return RecordedRun(path, process.returncode, console, summary)
