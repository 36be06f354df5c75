"""Array mathematics. The first axis of every array runs over draws."""
