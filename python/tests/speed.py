"""What the module adds to a `mem` request, for the benchmark: speed.py RUN.tbk"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import thumbback

ADDRESS = 0x20000000


def median_milliseconds(ask: Callable[[], object]) -> float:
    times = []
    for _ in range(5000):
        start = time.perf_counter()
        ask()
        times.append(time.perf_counter() - start)
    return statistics.median(times) * 1e3


def main(recording: str) -> None:
    command = [os.environ["THUMBBACK"], "query", recording]
    request = f'{{"op":"mem","where":{ADDRESS},"at":1200}}\n'.encode()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as query:
        requests, answers = query.stdin, query.stdout
        assert requests and answers
        piped = median_milliseconds(
            lambda: (os.write(requests.fileno(), request), answers.readline())
        )
    with thumbback.open(recording) as run:
        called = median_milliseconds(lambda: run.mem(ADDRESS, at=1200).value)
    print("\n| One `mem` | Time |\n|---|---|")
    print(f"| Through `query` | {piped:.3f} ms |\n| Through the Python module | {called:.3f} ms |")


if __name__ == "__main__":
    main(sys.argv[1])
