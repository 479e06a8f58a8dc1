"""Whether the default success of 0.999999 holds at n = 4: python default_success.py READER"""

import sys
import time

import cqrac

MILLIONS = {"filter": 10, "identify": 6}  # Even with no error, it takes 3 million trials to show.

if __name__ == "__main__":
    reader = sys.argv[1]
    started = time.perf_counter()
    with cqrac.launch(cqrac.Data.random(400, seed=1), reader=reader, seed=1) as session:
        for _ in range(MILLIONS[reader]):
            session.trials(1_000_000)
            found = session.report().measured
            print(
                f"T = {session.agreement.steps}: {found}; at least {found.interval(0.9)[0]:.8f} "
                f"at 95 %; {time.perf_counter() - started:.0f} s",
                flush=True,
            )
