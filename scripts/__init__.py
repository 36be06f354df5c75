"""Scripts that rebuild the tables under data/, which need the extra `data`, and other stored output."""
