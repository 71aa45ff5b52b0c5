"""CGMES, UCTE-DEF and XIIDM, by way of pypowsybl."""
