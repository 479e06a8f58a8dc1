"""The readers, which are Bob's strategies for measuring his copies to learn how the states vote.

- `filtering` is the paper's reader, which drops the states whose outcomes keep changing.
- `identifying` works out which states Bob holds.
- `from_function` makes a reader of a user's function.
- `page_reader` does most of the work for any reader that, like the paper's, spends fresh copies on
  each page of bits. `page_tracer` shows the user the outcomes of such a reader.

Each reader is a subclass of `common.reading.reader.Reader`, and has an entry in
`common/configuration/registry.py`.
"""
