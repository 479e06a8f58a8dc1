"""What the parties share about running the protocol on a quantum device. Nothing here runs a job.

A device runs *circuits*, each of which prepares one state and measures one commuting set on it. A
*shot* is one run of a circuit, and a *job* is some circuits that are submitted together.

- `billing` has the records of a protocol session's use of a device, and of its jobs and shots.
- `shipments` adds the device to Alice's deposit, and the bill to the channel's count of copies.
- `calibration` has a device's measured errors, and the circuits on which they are measured.
- `calibrated_task` words the error that the user gets if the device is too noisy to be read.
- `reader_on_device` is the interface by which a reader says how it uses a device.
- `rounds` counts the jobs and shots of a reader's work.
- `bill_forecast` forecasts the bill of some queries or trials from that count.
"""
