"""What Bob's readers have in common, and the results of reading.

A *reader* is a way for Bob to measure his copies and count the states' votes. The readers
themselves are in `bob.readers`.

- `reader` has the base class of a reader.
- `page_batch` has what a reader is asked to read, and the votes that it gives back.
- `local_measure` is how a reader reaches a channel that is in its own process.
- `step_observers` lets optional features follow what a reader measures.
- `state_tracer` has the base class of the observer that shows how single states came to vote.
- `query_call` has a user's call to Bob, with its queries and its options.
- `answers` has what Bob tells his user: answers, the results of trials, and his status.
- `recorded_outcomes` has the table in which he lists his outcomes, for a user who asks for them.
"""
