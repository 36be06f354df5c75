"""The engine, which knows no particular model: the contract, the density, samplers and checks."""
