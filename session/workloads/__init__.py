"""Workloads: lists of queries, with what their answers should be.

`loading` reads one from a file, or has `generators` make one. `result_files` saves the answers.
"""
