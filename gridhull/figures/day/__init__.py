"""Figures with time along the axis: bands of export, schedules, prices and the levels of stores."""
