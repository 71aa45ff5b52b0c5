"""Full balanced AC power flow as the physics of a feeder."""
