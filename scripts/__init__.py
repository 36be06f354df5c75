"""Scripts that rebuild the tables under data/. They need the extra `data`."""
