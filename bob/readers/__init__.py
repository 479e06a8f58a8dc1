"""The readers: the ways in which Bob learns how the states vote.

`filtering` is the paper's reader, and `identifying` works out which states Bob holds. Each has a
subclass of `common.reading.reader.Reader`, and a line in the registry's `READERS`. `page_reader`
does most of the work for any reader that, like the paper's, reads page by page. `from_function`
makes a reader of a user's function.
"""
