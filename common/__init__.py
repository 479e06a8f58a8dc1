"""What all parties know: observables, states, orderings, the agreement and its accounts."""
