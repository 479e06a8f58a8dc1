"""The quantum channel, which alone holds the states.

`backends` simulate measurements. `shipment` counts the copies and spends each once, with its
`luck`. `service` is the channel over gRPC, and `records` is its stored state. `calibrating`
measures a device's errors, and `offering` takes the operator's own hardware.
"""
