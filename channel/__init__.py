"""The quantum channel, which alone holds the states.

- `shipment` counts the copies and spends each one once. It draws outcomes from `random_streams`,
  and notes each request in a `shipment_log`.
- `backends` simulate the measurements, or run them on a device.
- `device_calibration` measures a device's errors, and `own_hardware` takes the operator's devices.
- `service` is the channel over gRPC, and `stored_state` is what it keeps on disk.
"""
