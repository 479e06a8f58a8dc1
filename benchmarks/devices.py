"""The 40 bits of π/4 through the three services, on published calibrations, with each reader.

They are read once, and then the promised success is checked by trials.
"""

import sys
import time

import cqrac

PI_OVER_4 = "1100100100001111110110101010001000100001"
DEVICES = ("fake_fez", "fake_sherbrooke", "fake_torino", "fake_manila")
READERS = ({"reader": "filter", "reads": 10}, {"reader": "identify"})
TRIALS = 3000  # With no error, that shows 0.999 at 95 % confidence.

data = cqrac.Data.from_bits(PI_OVER_4)
for device in sys.argv[1:] or DEVICES:
    for settings in READERS:
        started = time.perf_counter()
        with cqrac.launch(data, device=device, success=0.999, seed=1, **settings) as session:
            is_whole = session.read_bits(0, 40) == PI_OVER_4
            seconds, report = time.perf_counter() - started, session.report()
            found = session.trials(TRIALS)
        print(
            f"{device}, {settings['reader']}: flip {report.calibration.flip:.3f}, "
            f"bias {report.calibration.bias:.3f}, T = {report.agreement.steps}, "
            f"k/m {report.ledger.ratio:.0f}, whole: {is_whole}, {seconds:.0f} s; "
            f"{found.bits_right:,} of {found.bits_checked:,} bits right in trials",
            flush=True,
        )
