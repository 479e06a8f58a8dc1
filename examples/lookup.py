"""Store a few lines, read two of them back, and see what that cost."""

from pathlib import Path

import cqrac

cities = cqrac.Data.from_lines(Path(__file__).with_name("cities.txt").read_bytes())

with cqrac.launch(cities, reads=4, seed=1) as session:
    for answer in session.query(f"record {number}" for number in (2, 4)):
        print(f"{answer.query}: {answer.text}, for {answer.copies} copies")
    print(f"k/m = {session.ledger.ratio:.1f}")
