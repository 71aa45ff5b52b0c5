"""The least cost over the outer regions, which the joint optimum cannot beat."""
