"""The reader that runs a user's own function, `function(copies, observables)`.

The function measures copies as it likes, and returns the sum of the votes on each observable.

- `reader` has the class that Bob uses, and `function_calls` calls the function for each batch.
- `copies` has the object that the function is given, which checks what the function asks for.
- `one_read` carries out the measurements of one call. They reach the channel from the function's
  thread over a `channel_line`.
- `returned_votes` checks what the function returns.
- `notes` keeps what the function wants to remember between calls.
- `forecast`, `on_device` and `tracer` have this reader's `ReadingForecast`, `ReaderOnDevice` and
  `StateTracer`.
"""
