#!/usr/bin/env python3
"""Plots a variable over time, as text: plot.py RUN.tbk WHERE [SAMPLES]"""

import json
import subprocess
import sys
from typing import Any

WIDTH = 60


class Query:
    """One `thumbback query` process, whose cache stays warm between requests."""

    def __init__(self, recording: str) -> None:
        self.process = subprocess.Popen(
            ["thumbback", "query", recording],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, **request: object) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        print(json.dumps(request), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        answer: dict[str, Any] = json.loads(line) if line else {"error": "thumbback has ended"}
        if "error" in answer:
            sys.exit(f"error: {answer['error']}")
        return answer


def number(answer: dict[str, Any]) -> float:
    """`text` follows the variable's type, while `value` is its raw bits."""
    try:
        return float(answer["text"])
    except ValueError:
        return float(answer.get("value", "nan"))


def main(recording: str, where: str, samples: str = "20") -> None:
    query = Query(recording)
    count = max(int(samples), 2)
    shares = [f"{100 * index / (count - 1):.6f}%" for index in range(count)]
    answers = [query.ask(op="mem", where=where, at=share) for share in shares]
    known = [value for value in map(number, answers) if abs(value) < float("inf")]
    low, high = min(known, default=0), max(known, default=0)
    for answer in answers:
        value = number(answer)
        length = round(WIDTH * (value - low) / (high - low or 1)) if value in known else 0
        print(f"{answer['time']:>12} {answer['text']:>12} |{'#' * length}")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
