"""The projection of an AC feeder over a day. A mix of its plans is checked, not proven."""
