"""The `cqrac` command line.

The commands:

- `main` lists the commands, and turns their errors into exit statuses.
- `run` has `cqrac run`, which runs one whole protocol session on this machine.
- `codebooks` has `cqrac encode` and `cqrac export`.
- `plan` has `cqrac plan`, and `paper_plan` is the part of it that shows the paper's model.
- `compare` has `cqrac compare`.
- `study` has `cqrac sweep`, `cqrac report` and `cqrac reproduce`.
- `serve` has `cqrac serve` and `cqrac credentials`, which set up the parties as services.
  `serving` runs those until they are stopped.
- `lab` has the commands that use those services: open, query, sessions, close and status.
- `watch` has `cqrac watch`, which shows their protocol sessions live.

Their input:

- `options` declares the flags that several commands share.
- `config` adds the flags in a settings file.
- `inputs` turns flags into settings and data.
- `query_flags` turns flags into queries, and outputs the answers.
- `figure_flags` has the flags that style a figure, and writes it.
- `own_device` loads a user's own Qiskit device.

Their output:

- `terminal` prints the answers and the report, and `simulated_times` words the times in those.
- `output_file` writes the answers' bytes for --output.
- `session_tables` lays out the lists of protocol sessions.
- `progress` shows work that is under way.
- `device_notes` says what some work will cost on a quantum device.
"""
