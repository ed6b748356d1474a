"""The transmission network: islands, flows and shift factors."""
