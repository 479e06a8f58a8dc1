"""The forecasts for the `identify` reader: how often it errs, and so how many copies it needs.

Alice uses them before she ships anything, to choose T, the copies of each state. Each module uses
only those below it.

    identify_forecast  the reader's `ReadingForecast`, through which the planner asks
    stopping_times     when Bob is sure of a state, and so how long a read takes
    wrong_bits         what misidentified states cost in wrong bits, and the T that a success takes
    misidentification  how often Bob takes one state for another, by the number of copies measured
    nearest_states     how well one copy tells a state from the states that are most like it
    outcome_factors    the probability of an outcome under noise, as products over the qubits
"""
