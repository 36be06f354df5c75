"""A panel whose states may be misreported, or have phases."""
