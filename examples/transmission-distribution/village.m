function mpc = village
% An invented 20 kV feeder. Like most feeder files it has no generator but the grid connection.
mpc.version = '2';
mpc.baseMVA = 10;

%  bus type  Pd   Qd  Gs Bs area Vm Va baseKV zone Vmax  Vmin
mpc.bus = [
    1   3   0    0     0  0   1   1  0   20     1   1.05  0.95;
    2   1   0.9  0.30  0  0   1   1  0   20     1   1.05  0.95;
    3   1   0.6  0.20  0  0   1   1  0   20     1   1.05  0.95;
    4   1   0.4  0.10  0  0   1   1  0   20     1   1.05  0.95;
    5   1   0.7  0.25  0  0   1   1  0   20     1   1.05  0.95;
    6   1   0.3  0.10  0  0   1   1  0   20     1   1.05  0.95;
];

%  bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1   0  0  Inf -Inf  1   10    1     Inf -Inf;
];

%  from to    r      x    b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1    2  0.020  0.030  0   6     6     6     0     0      1    -360   360;
    2    3  0.040  0.035  0   4     4     4     0     0      1    -360   360;
    3    4  0.060  0.040  0   2.5   2.5   2.5   0     0      1    -360   360;
    2    5  0.035  0.030  0   4     4     4     0     0      1    -360   360;
    5    6  0.070  0.045  0   2     2     2     0     0      1    -360   360;
];
