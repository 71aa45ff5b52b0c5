"""What joins the subsystems: ties, or a transmission grid."""
