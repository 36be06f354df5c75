"""Tables that follow people through time."""
