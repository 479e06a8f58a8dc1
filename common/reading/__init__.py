"""What Bob's readers have in common, and what comes of reading. The readers are in `bob.readers`.

- `reader` is the base class of a reader, and `page_batch` is what it is given and gives back.
- `calibration` is what has been measured of a device, on the circuits that a reader will use.
- `answers` is what Bob tells his user. `traces` follow one bit through its reading, and a
  `trace_view` shows them.
"""
