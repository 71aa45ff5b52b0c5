\ An invented site that needs 4 MW of electricity and 6 MW of heat.
\ It has a gas CHP unit, a gas boiler and a heat pump. Every variable is in MW.
\ Name the export variable export_mw, so that a study can use this model as a feeder.
Minimize
 fuel: 11 chp_gas + 11 boiler_gas
Subject To
 electricity: 0.38 chp_gas - heat_pump - export_mw = 4
 heat: 0.45 chp_gas + 0.92 boiler_gas + 3.2 heat_pump - vented_heat = 6
 gas_connection: chp_gas + boiler_gas <= 20
Bounds
 0 <= chp_gas <= 18
 0 <= boiler_gas <= 7
 0 <= heat_pump <= 1.5
 0 <= vented_heat <= 2
 -5 <= export_mw <= 5
End
