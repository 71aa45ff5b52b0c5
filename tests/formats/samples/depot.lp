\ An invented charging depot with a diesel set and a roof of panels.
Maximize
 profit: 30 charging - 90 diesel - 2.5 solar - 12
Subject To
 balance: diesel + solar - charging - export_mw = 0.25
 cable: diesel + solar <= 2.75
 reserve: diesel - 0.1 charging >= -0.2
Bounds
 diesel <= 2
 0 <= solar <= 1.5
 1 <= charging <= 3
 export_mw free
End
