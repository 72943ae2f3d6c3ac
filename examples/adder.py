#!/usr/bin/env python3
"""A device for thumbback. It adds up what is written at offset 0, and interrupts a millisecond
after the last write. Reading offset 4 gives the sum and ends the interrupt."""

import sys

DELAY_NANOSECONDS = 1_000_000


def main() -> None:
    total = 0
    for request in sys.stdin:
        verb, *words = request.split()
        time, *numbers = map(int, words)
        answer = "ok"
        if verb == "write" and numbers[0] == 0:
            total = (total + numbers[1]) % 2**32
            print("wake", time + DELAY_NANOSECONDS)
        elif verb == "tick" and total:
            print("irq 1")
        elif verb == "read":
            print("irq 0")
            answer = str(total if numbers[0] == 4 else 0)
        print(answer, flush=True)


if __name__ == "__main__":
    main()
