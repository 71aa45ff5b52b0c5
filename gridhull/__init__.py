"""Joint dispatch of power systems without sharing network models."""
