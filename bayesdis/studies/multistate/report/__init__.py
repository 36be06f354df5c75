"""The parts of a `multistate` report: its words, its tables of data beside fits, and its sections on hidden states."""
