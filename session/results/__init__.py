"""What a protocol session hands back.

`checking` compares Bob's answers with the data, `estimates` puts an error bar on a success, and the
`report` sums it all up.
"""
