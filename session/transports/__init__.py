"""The two ways in which the library reaches Alice and Bob.

`interface` says what a transport does. `remote` calls the three services over gRPC, and
`in_process` runs the same logic of the three parties in the user's own process.
"""
