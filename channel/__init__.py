"""The quantum channel: the third party, which holds the copies and gives Bob his outcomes.

A *shipment* is the copies of her states that Alice has sent. These modules measure them:

- `shipment` measures the copies of one shipment, and `copy_account` lets each be used only once.
- `outcome_source` is the interface by which a shipment gets outcomes from a simulator or a device.
- `new_shipment` makes a shipment, with the source of outcomes that Alice asks for.
- `request_checks` refuses what cannot be measured.
- `random_streams` supplies the random numbers behind the outcomes.
- `secret_shipment` and `secret_streams` take the place of `shipment` and `random_streams` in a
  two-person session, where Bob is not trusted.
- `ageing` lets each copy decay for as long as Bob has held it.
- `ket_source` measures states that are not the paper's, which Alice gives as kets.
- `backends` simulate the measurements, or compile their circuits for a device.
- `hardware` books a device, calibrates it, runs its jobs and keeps their bill.

These modules serve the other two parties, and survive lost replies and restarts:

- `service` is the channel as a gRPC service.
- `shipment_log` remembers each request, so that a repeated one has no further effect.
- `request_digests` has the hashes by which a repeated request is recognised.
- `stored_state` keeps the shipments on disk, and `stored_device_bookings` the devices' bills.
"""
