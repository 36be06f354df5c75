"""From rates or prevalence to the occupancy of states, each way with its own rule of integration."""
