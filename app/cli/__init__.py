"""The command line.

`main` lists the commands, which are in `run`, `codebooks`, `plan`, `study`, `serve` and `lab`.
`options` declares their flags, `config` adds those of a settings file, and `inputs` and `asking`
turn them into data and queries. `display` prints results, and `progress` shows work under way.
"""
