* The same depot as depot.lp.
NAME          depot
OBJSENSE
    MAX
ROWS
 N  profit
 E  balance
 L  cable
 G  reserve
COLUMNS
    charging  profit    30             balance   -1
    charging  reserve   -0.1
    diesel    profit    -90            balance   1
    diesel    cable     1              reserve   1
    solar     profit    -2.5           balance   1
    solar     cable     1
    export_mw balance   -1
RHS
    RHS       profit    12             balance   0.25
    RHS       cable     2.75           reserve   -0.2
RANGES
    RANGE     cable     10
BOUNDS
 UP BOUND     diesel    2
 UP BOUND     solar     1.5
 LO BOUND     charging  1
 UP BOUND     charging  3
 FR BOUND     export_mw
ENDATA
