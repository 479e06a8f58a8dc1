"""What reading takes on simulated devices, beside the forecast and beside a perfect channel.

    python benchmarks/devices.py [read | trials | snapshots] [DEVICE ...]

`read` reads the 40 bits of π/4 through the three services with each reader, and then checks the
promised success by trials. `trials` sets the bills of larger jobs beside their forecasts.
`snapshots` tries every device that qiskit-ibm-runtime ships, at n = 2 and 4.
"""

import sys
import time

from qiskit_ibm_runtime import fake_provider

import cqrac
from cqrac.session.observers.device_costs import DeviceCosts

PI_OVER_4 = "1100100100001111110110101010001000100001"
DATA = cqrac.Data.from_bits(PI_OVER_4)
DEVICES = ("fake_fez", "fake_sherbrooke", "fake_torino", "fake_manila")
READERS = ({"reader": "filter", "reads": 10}, {"reader": "identify"})
TRIALS = 3000  # With no error, that shows 0.999 at 95 % confidence.


def added(before, after):
    return f"{after.shots - before.shots:,} shots in {after.jobs - before.jobs} jobs"


def read(devices):
    for device in devices or (None, *DEVICES):
        for reader in READERS:
            settings = {"device": device, "success": 0.999, "seed": 1, **reader}
            started = time.perf_counter()
            with cqrac.launch(DATA, **settings) as session:
                calibration = session.report().bill
                is_whole = session.read_bits(0, 40) == PI_OVER_4
                seconds = time.perf_counter() - started
                report = session.report()
                found = session.trials(TRIALS)
            print(
                f"{device}, {reader['reader']}: T = {report.agreement.steps}, "
                f"k/m {report.ledger.ratio:.0f}, whole: {is_whole}, {seconds:.0f} s; "
                f"{found.bits_right:,} of {found.bits_checked:,} bits right in trials"
            )
            if device:
                planned = cqrac.plan(DATA, queries="bits 0:40", **settings).report.bill
                print(
                    f"  flip {report.calibration.flip:.3f}, bias {report.calibration.bias:.3f}; "
                    f"in all {report.bill.in_words()}; reading {added(calibration, report.bill)}, "
                    f"planned as {added(calibration, planned)}",
                    flush=True,
                )


def trials(devices):
    jobs = ((4, 40, 100), (4, 1200, 0), (2, 40, 100), (2, 1200, 0), (6, 364, 0))  # n, m and trials.
    for device in devices or ("fake_fez",):
        for qubits, bits, count in jobs:
            for reader in ({"reader": "filter", "resupply": True}, {"reader": "identify"}):
                settings = {"device": device, "qubits": qubits, "success": 0.999, "seed": 1}
                data = DATA if bits == 40 else cqrac.Data.random(bits, seed=1)
                with cqrac.launch(data, in_process=True, **settings, **reader) as session:
                    before = session.report().bill
                    costs = session._inner._observer(DeviceCosts)
                    forecast = (
                        costs.of_trials(count) if count else costs.of_queries([f"bits 0:{bits}"])
                    )
                    session.trials(count) if count else session.read_bits(0, bits)
                    report = session.report()
                print(
                    f"{device}, {reader['reader']}, n = {qubits}, {bits} bits, {count} trials: "
                    f"{added(before, report.bill)} to spend {report.copies_spent:,}, "
                    f"forecast as {forecast.in_words()}",
                    flush=True,
                )


def snapshots(devices):
    names = {getattr(kind, "backend_name", None) for kind in vars(fake_provider).values()} - {None}
    for device in devices or sorted(names):
        for qubits, bits in ((2, 4), (4, 40)):
            data = cqrac.Data.from_bits(PI_OVER_4[:bits])
            for reader in READERS:
                settings = {"device": device, "qubits": qubits, "success": 0.999, "seed": 1}
                try:
                    with cqrac.launch(data, in_process=True, **settings, **reader) as session:
                        is_whole = session.read_bits(0, bits) == PI_OVER_4[:bits]
                        outcome = f"T = {session.agreement.steps}, whole: {is_whole}"
                except cqrac.InputError as error:
                    outcome = f"refused: {error}"
                print(f"{device}, n = {qubits}, {reader['reader']}: {outcome}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (read, trials, snapshots)}
    words = sys.argv[1:]
    part = parts[words.pop(0)] if words and words[0] in parts else read
    part(words)
