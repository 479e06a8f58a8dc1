"""What Bob's readers have in common, and the results of reading. The readers are in `bob.readers`.

- `reader` has the base class of a reader.
- `page_batch` has what a reader is asked to read, and the votes that it gives back.
- `timer` follows its steps on the simulated clock.
- `calibration` has a device's measured errors, and the circuits on which they are measured.
- `device_work` and `device_forecast` foretell the jobs and the shots that reading takes on one.
- `answers` has what Bob tells his user, and `recorder` keeps the outcomes for one who asks.
- `traces` follows one bit through its reading, and `trace_view` shows that as text or HTML.
"""
