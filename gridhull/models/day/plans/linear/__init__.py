"""The projection of a linear day. Every mix of its plans can be met."""
