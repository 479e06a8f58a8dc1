"""The `cqrac` command line.

`main` lists the commands, which are in `run`, `codebooks`, `plan`, `study`, `serve` and `lab`.
`paper_plan` is the part of `plan` that shows the paper's model.

`options` declares the flags that commands share, and `config` adds the flags in a settings file.
`inputs` turns flags into settings and data. `query_flags` turns flags into queries, and outputs the
answers. `terminal` prints results, and `progress` shows work under way.
"""
