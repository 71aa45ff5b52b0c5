"""A meshed transmission area under DC power flow."""
