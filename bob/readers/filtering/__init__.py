"""The paper's reader, which measures copy after copy and lets the states with steady outcomes vote.

reader           takes the steps, and gives their outcomes to one of the two filters
filter_choice    chooses between those two, for speed and memory
table_filter     the interface of a filter, and the filter that applies any rule by counting
subspace_filter  gives the same results faster, for the strict rule on large pages
rules            the filter rules, which say when a parity is decided and how the state votes
earlier_rules    the rules of earlier releases, for the state that those stored
count_chances    the probability of each count of −1's, on which the rules rest
forecast/        how often a rule errs, and the T that a success takes (a `ReadingForecast`)
tracer           each state's outcomes and vote, for a trace (a `StateTracer`)
"""
