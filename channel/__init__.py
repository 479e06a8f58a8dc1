"""The quantum channel: the third party, which holds the copies and gives Bob his outcomes.

- `shipment` measures the copies of one shipment, and `copy_account` lets each be used only once.
- `request_checks` refuses what cannot be measured, and `ageing` lets each copy decay for its age.
- `random_streams` supplies the random numbers behind the outcomes.
- `shipment_log` remembers each request, so that a repeated one has no further effect.
- `backends` simulate the measurements, or compile their circuits for a device.
- `hardware` books a device, calibrates it, runs its jobs and keeps their bill.
- `own_hardware` lets the channel's operator add a device of their own.
- `service` is the channel as a gRPC service, and `stored_state` is what it keeps on disk.
"""
