"""Workloads: lists of queries, with what their answers should be.

`loading` has `tables` read one from a file or a `DataFrame`, or has `generators` make one.
`query_times` says when its queries arrive, and `result_files` saves the answers.
"""
