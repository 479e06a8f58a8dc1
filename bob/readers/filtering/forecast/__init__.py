"""The forecasts for the paper's filter: how often it errs, and so how many copies it needs.

Alice uses them before she ships anything, to choose T, the copies of each state that a read takes.

    filter_forecast  the reader's `ReadingForecast`, and the success that is left after reading
    vote_errors      how often a rule misses a vote or admits a false one, and the T that follows
    stopping_times   when the filter has finished with a state, and so how long a read takes
"""
