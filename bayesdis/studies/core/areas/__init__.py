"""Many populations side by side: where they lie, their ranks, and gradients across them."""
