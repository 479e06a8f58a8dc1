"""Random access codes other than the paper's, which run through the same three parties.

Every such *scheme* is a *Pauli code*: a list of Pauli strings P₁ … Pₘ on n qubits, with one string
for each bit of a block. Alice sends the top eigenvector of H = Σ (−1)^bᵢ Pᵢ, and Bob reads bit i by
measuring Pᵢ on one copy. docs/reference/schemes.md has the results.

The code itself:

- `pauli_code` has a scheme's strings, and `commuting_groups` finds those that share a copy.
- `layout` says which string stores each data bit.
- `majority` has the success of a majority over repetitions that differ, or that may be lost.

Alice's side:

- `best_states` finds the state for a block, and `encoder` does so for all the data.
- `exact_success` works out the success of those states, and `forecast` that of typical ones.
- `request` opens a protocol session with them.

Bob's side:

- `reader` measures the strings, and `tracer` shows how it read one bit.

The paper's own protocol can ship states of any form too:

- `given_kets` makes a codebook of a user's kets.

For both schemes and kets, `choices` resolves the settings, and `refusals` is the one place that
refuses what they cannot do. The channel holds their states in `channel/ket_source.py`.

The rest of Alice, the channel and Bob never import this package. They load it by name, and only
when a scheme or a ket is asked for.
"""
