"""The 40 bits of π/4 through the three services, on published calibrations, with each reader."""

import json
import subprocess
import sys
import time

PI_OVER_4 = "1100100100001111110110101010001000100001"
DEVICES = ("fake_fez", "fake_sherbrooke", "fake_torino", "fake_manila")

for device in sys.argv[1:] or DEVICES:
    for reader in ("filter", "identify"):
        flags = f"--backend qiskit --device {device} --reader {reader} --success 0.999 --seed 1"
        asking = ["--bits", PI_OVER_4, "--query", "bits 0:40", "--json"]
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "cqrac", "run", *flags.split(), *asking], stdout=subprocess.PIPE
        )
        if done.returncode:
            continue
        run = json.loads(done.stdout)
        measured = run["channel"]["calibration"]
        print(
            f"{device}, {reader}: flip {measured['flip']:.3f}, bias {measured['bias']:.3f}, "
            f"T = {run['agreement']['steps']}, k/m {run['ledger']['ratio']:.0f}, "
            f"whole: {run['answers'][0]['right']}, {time.perf_counter() - started:.0f} s",
            flush=True,
        )
