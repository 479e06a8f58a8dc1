"""IBM's own `RuntimeJobV2`, over a client that stands in for IBM's HTTP service.

The circuits are run by a mock `Machine`. Nothing here opens a socket.
"""

import json
import math
from types import SimpleNamespace

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import RuntimeEncoder, RuntimeJobV2
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError

from machines import Machine


def no_reply():
    return RequestsApiError("Connection aborted. Max retries exceeded")


class Cloud:
    """The client, and also the sampler that submits to it.

    Attributes:
        faults: By request ("submit", "get", "results"): what to do in place of the next replies.
            An exception is raised, and anything else is returned.
        loses_replies: How many further submissions succeed, but are not answered.
    """

    def __init__(self, multiple=1, twirling=None):
        self.machine = Machine()
        self.multiple = multiple
        self.options = SimpleNamespace(twirling=twirling)
        self.faults = {"submit": [], "get": [], "results": []}
        self.loses_replies = 0
        self.results = {}
        self.cancelled = []

    @property
    def shots_run(self):
        return self.machine.shots_run

    def run(self, circuits, shots):
        try:
            job_id = self.program_run(circuits, shots)
        except RequestsApiError as error:  # As `QiskitRuntimeService` does.
            raise IBMRuntimeError(f"Failed to run program: {error}") from None
        return RuntimeJobV2(self.machine, self, job_id, "sampler", service=None)

    def program_run(self, circuits, shots):
        if self.faults["submit"]:
            raise self.faults["submit"].pop(0)
        job = self.machine.run(circuits, math.ceil(shots / self.multiple) * self.multiple)
        bits = circuits[0].num_clbits
        arrays = [BitArray(np.uint8(readings)[:, None], bits) for readings in job.readings()]
        result = PrimitiveResult([SamplerPubResult(DataBin(meas=array)) for array in arrays])
        self.results[job.job_id()] = json.dumps(result, cls=RuntimeEncoder)
        if self.loses_replies:
            self.loses_replies -= 1
            raise no_reply()
        return job.job_id()

    def job_get(self, job_id):
        return {"state": {"status": self._reply("get", "Completed")}}

    def job_results(self, job_id):
        return self._reply("results", self.results[job_id])

    def job_cancel(self, job_id):
        self.cancelled.append(job_id)

    def _reply(self, request, usual):
        reply = self.faults[request].pop(0) if self.faults[request] else usual
        if isinstance(reply, Exception):
            raise reply
        return reply
