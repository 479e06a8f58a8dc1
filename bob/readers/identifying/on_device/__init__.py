"""What the `identify` reader needs when its copies are measured on a device.

rounds                the reader's `ReaderOnDevice`, which forecasts its jobs and shots
calibration_circuits  the circuits on which a device's errors are measured for this reader
"""
