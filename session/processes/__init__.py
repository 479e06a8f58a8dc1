"""Running Alice, the channel and Bob as separate processes.

`launcher` starts the three processes, and `child` is the program that each of them runs.
`import_watch` ends a child that hangs while it loads a library. `hosting` sets up one party's
service, for those children and for `cqrac serve`. `certificates` makes a lab's credentials.
"""
