#!/usr/bin/env python3
"""Plots a variable over time, as text: plot.py RUN.tbk WHERE [SAMPLES]"""

import math
import sys

import thumbback

WIDTH = 60


def number(answer: thumbback.answers.Memory) -> float:
    """`text` follows the variable's type, while `value` is its raw bits."""
    try:
        return float(answer.text)
    except ValueError:
        return math.nan if answer.value is None else answer.value


def main(recording: str, where: str, samples: str = "20") -> None:
    run = thumbback.open(recording)
    count = max(int(samples), 2)
    answers = [run.mem(where, at=f"{100 * index / (count - 1):.6f}%") for index in range(count)]
    known = [value for value in map(number, answers) if math.isfinite(value)]
    low, high = min(known, default=0), max(known, default=0)
    for answer in answers:
        value = number(answer)
        length = round(WIDTH * (value - low) / (high - low or 1)) if value in known else 0
        print(f"{answer.time:>12} {answer.text:>12} |{'#' * length}")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except thumbback.Error as error:
        sys.exit(f"error: {error}")
