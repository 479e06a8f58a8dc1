"""The results that a protocol session hands back to its user.

`checking` compares Bob's answers with the data, `estimates` puts an error bar on a success, and
`limit_check` warns of one that cannot be. `measurements` lists the outcomes, `timeline` follows the
simulated clock, and `report` sums up the whole run.
"""
