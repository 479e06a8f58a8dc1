"""Amplification and noise, through the services: python benchmarks/amplification.py [PART…]"""

import asyncio
import sys
import warnings

import cqrac
from cqrac.common.code.amplification import amplify
from cqrac.session.lab import AsyncLab
from cqrac.session.processes.launcher import launched_parties


def described(estimate):
    return f"{estimate.success:.5f} ({estimate.low:.5f} to {estimate.high:.5f})"


async def binomial_law(lab):
    """A codebook is itself a sample of the law, so eight blocks keep that error small."""
    bits = 8 * 3280
    for kind, data in (("random", cqrac.Data.random(bits, 1)), ("zeros", bytes(bits // 8))):
        single = None
        for repetitions in (1, 3, 9, 27):
            session = await lab.open(data, qubits=8, states=35, repetitions=repetitions, seed=1)
            estimate = await session.trials(5000)
            single = single or estimate
            law = [amplify(p, repetitions) for p in (single.success, *single.interval())]
            print(
                f"{kind}, r = {repetitions}: measured {described(estimate)}; "
                "law {:.5f} ({:.5f} to {:.5f})".format(*law)
            )


async def filters(lab):
    book = await asyncio.to_thread(cqrac.encode, cqrac.Data.random(3640, 1), qubits=6, seed=1)
    for name in ("strict", "threshold", "sequential"):
        session = await lab.open(
            book, noise={"depolarizing": 0.01}, success=0.999, filter=name, seed=1
        )
        estimate = await session.trials(50_000)
        copies = session.report().copies_spent / estimate.trials
        print(f"{name}, T = {session.agreement.steps}: {described(estimate)}; {copies:.0f} copies")


async def the_papers_repetitions(lab):
    session = await lab.open(
        cqrac.Data.random(29524, 1), qubits=10, paper=True, repetitions=243, seed=1
    )
    estimate = await session.trials(300)
    report = session.report()
    print(
        f"n = 10, r = 243: measured {described(estimate)}, {estimate}; "
        f"encoded {report.encoded:.6f} in {report.encode_seconds:.0f} s; "
        f"k/m {report.ledger.ratio:.1f}"
    )


async def main():
    async with launched_parties() as connect, AsyncLab(connect()) as lab:
        parts = {part.__name__: part for part in (binomial_law, filters, the_papers_repetitions)}
        for chosen in sys.argv[1:] or parts:
            await parts[chosen](lab)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # That strict falls short is the point.
    asyncio.run(main())
