"""The answers to questions. Their attributes are the fields of the command's JSON.

A field that an answer lacks is None. A name that Python reserves has `_` at its end.
"""

from __future__ import annotations

import builtins
import keyword
from typing import Any, ClassVar


class Answer:
    """A JSON object whose fields are attributes. `vars(answer)` gives them as a dictionary."""

    _parts: ClassVar[dict[str, type[Answer]]] = {}
    truncated: bool = False
    """Whether the recording ends before its run did."""

    def __init__(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            if isinstance(value, dict):
                value = self._parts.get(name, Answer)(value)
            elif isinstance(value, list):
                part = self._parts.get(name, Answer)
                value = [part(item) if isinstance(item, dict) else item for item in value]
            self.__dict__[name + "_" if keyword.iskeyword(name) else name] = value

    def __getattr__(self, name: str) -> Any:
        if any(name in vars(own).get("__annotations__", ()) for own in type(self).__mro__):
            return None
        raise AttributeError(f"this answer has no `{name}`; it has {', '.join(vars(self))}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Answer) and vars(self) == vars(other)

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"


class Source(Answer):
    """A place in the source."""

    function: str | None
    file: str | None
    line: int | None


class Site(Source):
    """A step, its instruction and its line."""

    time: int
    pc: int
    core: int
    task: str | None


class Crash(Site):
    """Where a run has crashed."""

    cause: str
    instruction: str | None
    message: str | None


class End(Answer):
    """How a run has ended."""

    _parts = {"crash": Crash}
    reason: str
    code: int
    crash: Crash | None


class Info(Answer):
    """What a recording holds."""

    _parts = {"end": End}
    first: int
    last: int
    board: str
    core: str
    cores: int
    firmware: str
    nanoseconds: int
    end: End


class Access(Site):
    """A write or a read."""

    kind: str
    address: int
    size: int
    old: int | None
    value: int
    by: str


class Memory(Answer):
    """What a place held. `value` is its raw bits, while `text` follows its type."""

    _parts = {"candidates": Access}
    address: int | None
    time: int
    bytes: str
    value: int | None
    text: str
    source: str
    seen_at: int | None
    recovered_at: int | None
    candidates: list[Access] | None

    def __bytes__(self) -> builtins.bytes:
        return builtins.bytes.fromhex(self.bytes)


class Registers(Answer):
    """A core's registers. `r0` to `r12` and the special registers are attributes too."""

    time: int
    core: int
    task: str | None
    sp: int
    lr: int
    pc: int
    xpsr: int


class StackUse(Answer):
    """A task's stack, in bytes."""

    start: int | None
    size: int | None
    most_used: int


class Task(Source):
    """A task at one time."""

    _parts = {"stack": StackUse, "awaits": Source}
    id: int
    name: str
    state: str
    pc: int | None
    core: int | None
    priority: int | None
    waits_for: str | None
    held_by: str | None
    stack: StackUse | None
    awaits: list[Source] | None


class Variable(Answer):
    """A variable or an expression. Only a scalar has a `value`."""

    name: str
    type: str | None
    text: str
    value: int | float | None
    argument: bool | None
    recovered_at: int | None


class Frame(Source):
    """A function on a stack."""

    _parts = {"variables": Variable}
    pc: int
    inlined: bool
    variables: list[Variable]
    tail_call: bool | None
    interrupted_by: str | None
    stopped: str | None


class Printed(Site):
    """One time that a place was reached."""

    _parts = {"values": Variable}
    values: list[Variable]
    condition_error: str | None


class Call(Answer):
    """One call of a function. `file` and `line` are those of its caller."""

    time: int
    return_time: int | None
    caller: str | None
    caller_pc: int | None
    file: str | None
    line: int | None
    arguments: list[int | None]
    result: int | None
    text: str
    core: int
    task: str | None


class Event(Answer):
    """Something that happened to the core. Each kind has more fields of its own."""

    time: int
    kind: str
    core: int
    name: str | None
    text: str | None


class Related(Site):
    """A place that helps to understand a finding."""

    role: str


class Blame(Site):
    """What is wrong, and where."""

    _parts = {"related": Related}
    kind: str
    text: str
    related: list[Related]

    def __str__(self) -> str:
        places = [("at", self), *((own.role, own) for own in self.related)]
        lines = (f"\n  {role}: {own.file}:{own.line}, step {own.time}" for role, own in places)
        return f"{self.kind}: {self.text}{''.join(lines)}"


class Finding(Blame):
    """A rule that a run has broken."""

    count: int


class Verdict(Blame):
    """The line that a failure is blamed on. Unless it is `certain`, it is only a suspect."""

    certain: bool

    def __str__(self) -> str:
        return f"{'verdict' if self.certain else 'suspect'}: {super().__str__()}"


class Link(Site):
    """A step that a value came through."""

    kind: str
    text: str
    branch: int
    count: int


class Why(Answer):
    """The guilty line, and the steps that led to a failure or a value, newest first."""

    _parts = {"verdict": Verdict, "chain": Link}
    verdict: Verdict | None
    chain: list[Link]


class Race(Answer):
    """Two accesses from different cores that nothing orders."""

    _parts = {"first": Access, "second": Access}
    address: int
    symbol: str | None
    first: Access
    second: Access
    count: int
    last: int
