"""A choice among scenarios, for any kind of study that has a cost and an effect among its outcomes."""
