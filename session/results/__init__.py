"""The results that a protocol session hands back to its user.

- `answer_checks` compares Bob's answers with the data.
- `estimates` puts a confidence interval on a measured success.
- `limit_check` warns of a success that information theory does not allow.
- `measurements` saves the table of Bob's outcomes.
- `report` sums up the whole protocol session.
"""
