"""Plans, which forecast what storing and reading some data will take, without running it.

- `make_plan` has the function `cqrac.plan`, which checks its arguments and assembles the plan.
- `routes` forecasts each way to store the data: exactly, or with fewer states and repetitions.
- `device_plans` adds the expected errors and the bill of a quantum device.
- `plan_result` has the `Plan` that the user gets.
"""
