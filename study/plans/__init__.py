"""Plans, which forecast what storing and reading some data will take, without running it.

- `make_plan` has the function `cqrac.plan`, which checks its arguments and assembles the plan.
- `scenario` is the data and the queries that the plan is for.
- `routes` forecasts one way to store the data, and `forecast_codebook` the states that it takes.
- `alternatives` lists the ways to compare: exact, with repetitions, and by each reader.
- `cheaper_qubits` finds an n that would cost several times less.
- `scheme_plan` makes the plan for a scheme other than the paper's.
- `device_plans` adds the expected errors and the bill of a quantum device.
- `plan_result` has the `Plan` that the user gets.
"""
