"""Queries answered a second, as JSON. It uses only what every release has."""

import json
import time

import cqrac

BOOK = cqrac.encode(cqrac.Data.random(4000, seed=1), seed=1)
FIRST_BITS_OF_PAGES = range(0, 2000, 4)


def rate(count, work):
    started = time.perf_counter()
    work()
    return count / (time.perf_counter() - started)


def rates(in_process):
    where = "in one process" if in_process else "through the services"
    with cqrac.launch(BOOK, reads=10, seed=1, in_process=in_process) as session:

        def read_one_by_one():
            for bit in FIRST_BITS_OF_PAGES:
                session.read_bit(bit)

        session.read_bit(3999)  # The first query builds tables.
        count = len(FIRST_BITS_OF_PAGES)
        return {
            f"bits on new pages, {where}": rate(count, read_one_by_one),
            f"bits on known pages, {where}": rate(count, read_one_by_one),
            f"queries of a workload, {where}": rate(
                20_000, lambda: session.run_workload("uniform:20000")
            ),
        }


if __name__ == "__main__":
    print(json.dumps(rates(in_process=True) | rates(in_process=False)))
