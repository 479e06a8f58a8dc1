"""The paper's model, rival codes, sweeps and figures."""
