"""The reader that is a user's function, function(copies, observables).

- `reader` calls the function for each commuting set of a batch, and checks what it returns.
- `copies` is the object that the function is given, and checks what it asks for.
- `one_read` takes the steps of one call, over the `channel_line` from the function's thread.
- `notes` keeps what the function wants to remember of a selection.
"""
