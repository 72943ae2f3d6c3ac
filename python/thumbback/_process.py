"""Finding and running the `thumbback` command."""

import json
import os
import shutil
import subprocess
import tempfile
import threading
import warnings
import weakref
from collections.abc import Generator, Mapping
from importlib import metadata
from pathlib import Path
from typing import IO, Any

Json = dict[str, Any]


class Error(Exception):
    """thumbback could not do what it was asked. The message says why."""


class ThumbbackWarning(UserWarning):
    """An answer has a limit, such as a recording that is truncated."""


def executable() -> str:
    """The command that THUMBBACK names, or the one of this package, or the one on the PATH."""
    if named := os.environ.get("THUMBBACK"):
        return named
    try:
        files = metadata.files("thumbback") or []
    except metadata.PackageNotFoundError:
        files = []
    own = (str(file.locate()) for file in files if file.name in ("thumbback", "thumbback.exe"))
    return next(own, None) or shutil.which("thumbback") or "thumbback"


def start(
    words: list[str], stdin: int, stdout: int, stderr: int | IO[bytes]
) -> "subprocess.Popen[bytes]":
    """Starts the command, which ends at the latest when this process does."""
    command = executable()
    environment = {**os.environ, "THUMBBACK_END_WITH_PARENT": "1"}
    try:
        # In a session of its own, a Ctrl-C at the Python prompt does not end every open run.
        return subprocess.Popen(
            [command, *words],
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            env=environment,
            start_new_session=True,
        )
    except OSError as cause:
        advice = "install thumbback, or set THUMBBACK to its path"
        raise Error(f"{command}: cannot start it: {cause.strerror}; {advice}") from None


def flags(options: Mapping[str, object]) -> list[str]:
    """Keyword arguments as flags. A list repeats its flag, and True is a flag without a value."""
    words = []
    for name, given in options.items():
        flag = "--" + name.rstrip("_").replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words.append(f"{flag}={value}")
    return words


def error_in(printed: str) -> Error:
    """The error that the command has printed."""
    errors = [line for line in printed.splitlines() if line.startswith("error: ")]
    return Error(errors[-1].removeprefix("error: ") if errors else f"thumbback failed: {printed}")


def warn(note: str) -> None:
    """Passes on a note of the command."""
    if note := note.removeprefix("note: ").removesuffix("no findings").rstrip("; "):
        warnings.warn(note.removeprefix("warning: "), ThumbbackWarning, stacklevel=4)


def _read(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace")


def _end(process: "subprocess.Popen[bytes]", errors: IO[bytes]) -> None:
    errors.close()
    process.kill()
    process.communicate()


def stream(words: list[str]) -> Generator[Json, None, None]:
    """The lines of a command's JSON, as they come. Dropping the iterator ends the command."""
    has_findings = 3
    with tempfile.TemporaryFile() as errors:
        process = start(words, subprocess.DEVNULL, subprocess.PIPE, errors)
        assert process.stdout
        try:
            yield from (json.loads(line) for line in process.stdout if line.endswith(b"\n"))
            if process.wait() not in (0, has_findings):
                raise error_in(_read(errors))
            for line in _read(errors).splitlines():
                warn(line)
        finally:
            _end(process, errors)


class Query:
    """One `thumbback query` process, whose cache stays warm between requests."""

    def __init__(self, path: Path) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        pipe = subprocess.PIPE
        self._process = start(["query", "--", str(path)], pipe, pipe, self._errors)
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, _end, self._process, self._errors)

    def ask(self, request: Json) -> Json:
        """The answer to one request."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        text = json.dumps({name: value for name, value in request.items() if value is not None})
        with self._lock:
            try:
                try:
                    requests.write(text.encode() + b"\n")
                    requests.flush()
                except BrokenPipeError:
                    pass
                line = answers.readline()
                if not line.endswith(b"\n"):
                    raise error_in(_read(self._errors))
            except BaseException:
                # After a Ctrl-C, this request's answer would be taken for the next one's.
                self.close()
                raise
        answer: Json = json.loads(line)
        if "error" in answer:
            raise Error(answer["error"])
        return answer

    def warnings(self) -> list[str]:
        """What the process has said about the recording."""
        return _read(self._errors).splitlines()
