"""The `identify` reader's part of a trace, which shows the reading of one bit step by step.

tracer        the reader's `StateTracer`, which observes the steps and recovers Bob's guesses
guesses_view  shows those guesses as text or on a web page
"""
