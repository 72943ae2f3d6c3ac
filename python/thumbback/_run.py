"""A recording, and the questions that it answers."""

import os
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from . import answers
from ._process import Error, Json, Query, flags, stream, warn

Time = int | str
"""A step, or text such as "end-100", "50%" or "1.5s"."""
Where = int | str
"""An address, or text such as "device.slots[2]"."""
File = str | os.PathLike[str]
Words = str | Sequence[str]

A = TypeVar("A", bound=answers.Answer)
R = TypeVar("R", bound="Run")


def _list(words: Words) -> list[str]:
    return [words] if isinstance(words, str) else list(words)


class Run:
    """A recording. Each question is a method with the command's name.

    A list comes as an iterator, and `from_` and `to` limit it to a range of times. A time
    that is left out is the end. A question that fails raises `Error`.
    """

    def __init__(self, path: File) -> None:
        self.path = Path(path).absolute()
        """The recording's file."""
        self._query: Query | None = Query(self.path)
        self._ask({"op": "regs", "at": "start"})
        for line in self._query.warnings():
            warn(line)

    def close(self) -> None:
        """Ends the process that answers. That also happens when the run is dropped."""
        if self._query:
            self._query.close()
        self._query = None

    def __enter__(self: R) -> R:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.path)!r})"

    def _ask(self, request: Json) -> Json:
        if self._query is None:
            raise Error(f"{self.path}: the run has been closed; open it again")
        if not self._query.close.alive:
            self._query = Query(self.path)
        return self._query.ask(request)

    def _short_list(self, kind: type[A], request: Json) -> Iterator[A]:
        answer = self._ask(request)
        warn(answer.get("note", ""))
        return map(kind, answer["items"])

    def _long_list(
        self, kind: type[A], command: str, /, *words: Where, **options: object
    ) -> Iterator[A]:
        """A process of its own streams the list, so other questions can be asked meanwhile."""
        lines = stream([command, "--json", *flags(options), "--", str(self.path), *map(str, words)])
        # A bad question fails here, and not in the loop that reads its answer.
        first = next(lines, None)

        def items() -> Generator[A, None, None]:
            try:
                if first is not None:
                    yield kind(first)
                    yield from map(kind, lines)
            finally:
                lines.close()

        return items()

    def info(self) -> answers.Info:
        """What the recording holds, and how its run ended."""
        return answers.Info(self._ask({"op": "info"}))

    def mem(
        self,
        where: Where,
        at: Time | None = None,
        *,
        len: int | None = None,
        core: int | None = None,
    ) -> answers.Memory:
        """What a place held at a time. An address means 4 bytes, or `len`."""
        return answers.Memory(
            self._ask({"op": "mem", "where": where, "at": at, "len": len, "core": core})
        )

    def regs(self, at: Time | None = None, *, core: int | None = None) -> answers.Registers:
        """The registers at a time."""
        return answers.Registers(self._ask({"op": "regs", "at": at, "core": core}))

    def tasks(self, at: Time | None = None) -> Iterator[answers.Task]:
        """The tasks at a time."""
        return self._short_list(answers.Task, {"op": "tasks", "at": at})

    def stack(
        self, at: Time | None = None, *, task: int | str | None = None, core: int | None = None
    ) -> Iterator[answers.Frame]:
        """The frames at a time, innermost first. `task` is a number or a name."""
        return self._short_list(
            answers.Frame, {"op": "stack", "at": at, "task": task, "core": core}
        )

    def print(
        self,
        place: Where,
        *expressions: Words,
        if_: str | None = None,
        from_: Time | None = None,
        to: Time | None = None,
    ) -> Iterator[answers.Printed]:
        """The values of expressions, each time that "file.c:42" or a function was reached."""
        words = [text for own in expressions for text in _list(own)]
        return self._long_list(answers.Printed, "print", place, *words, if_=if_, from_=from_, to=to)

    def history(
        self,
        where: Where,
        *,
        reads: bool = False,
        last: int | None = None,
        len: int | None = None,
        from_: Time | None = None,
        to: Time | None = None,
    ) -> Iterator[answers.Access]:
        """The writes to a place, oldest first. With `reads`, its reads too."""
        return self._long_list(
            answers.Access, "history", where, reads=reads, last=last, len=len, from_=from_, to=to
        )

    def calls(
        self, function: Where, *, from_: Time | None = None, to: Time | None = None
    ) -> Iterator[answers.Call]:
        """The calls of a function, in order of entry."""
        return self._long_list(answers.Call, "calls", function, from_=from_, to=to)

    def events(
        self, kind: Words = (), *, from_: Time | None = None, to: Time | None = None
    ) -> Iterator[answers.Event]:
        """Exceptions, faults, resets, sleeps and console lines, or the events of some kinds."""
        return self._long_list(answers.Event, "events", kind=_list(kind), from_=from_, to=to)

    def why(
        self,
        where: Where | None = None,
        at: Time | None = None,
        *,
        len: int | None = None,
        library: Words = (),
        own: Words = (),
    ) -> answers.Why:
        """The line that the run's failure is blamed on, or where the value of a place came from."""
        owners = {"library": _list(library), "own": _list(own)}
        return answers.Why(self._ask({"op": "why", "where": where, "at": at, "len": len, **owners}))

    def check(
        self, only: Words = (), *, ignore: File | None = None, library: Words = (), own: Words = ()
    ) -> Iterator[answers.Finding]:
        """The findings of the checkers, earliest first. `ignore` is a file of accepted ones."""
        return self._long_list(
            answers.Finding,
            "check",
            only=_list(only),
            ignore=ignore,
            library=_list(library),
            own=_list(own),
        )

    def races(self, *, from_: Time | None = None, to: Time | None = None) -> Iterator[answers.Race]:
        """The accesses from different cores that nothing orders."""
        return self._long_list(answers.Race, "races", from_=from_, to=to)


def open(path: File) -> Run:
    """Opens a recording, or raises `Error`."""
    return Run(path)
