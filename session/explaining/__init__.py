"""The presentation of a run's results to a person, as a web page or as text.

- `summary` decides what a run's report should show. `device_summary` adds what it says of a quantum
  device, and `time_summary` what it says of the simulated clock.
- `page` renders the report as a web page, in plain HTML and SVG that need no library or network.
  `time_html` draws its section on the clock.
- `trace_html` and `trace_text` show one bit being read, step by step.
"""
