"""Records with a row for each stay in a state, and the events and exposure that they come to."""
