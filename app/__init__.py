"""gridhull: joint dispatch of power systems without sharing network models."""
