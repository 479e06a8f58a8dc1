"""The reader that is a user's function, function(copies, observables).

- `reader` has the class that Bob uses. For each batch, `calls` calls the function.
- `copies` is the object that the function is given, and checks what it asks for. `returned_votes`
  checks what it returns.
- `one_read` takes the steps of one call, over the `channel_line` from the function's thread.
- `notes` keeps what the function wants to remember of a selection.
"""
