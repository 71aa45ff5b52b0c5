function mpc = coast
% An invented area of five buses, with wind at bus 1 and gas at buses 3 and 5.
mpc.version = '2';
mpc.baseMVA = 100;

%  bus type  Pd  Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1   3     0   0  0  0   1   1  0   230    1   1.1  0.9;
    2   1   140  30  0  0   1   1  0   230    1   1.1  0.9;
    3   2    60  15  0  0   1   1  0   230    1   1.1  0.9;
    4   1   110  25  0  0   1   1  0   230    1   1.1  0.9;
    5   2    40  10  0  0   1   1  0   230    1   1.1  0.9;
];

%  bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1   0  0  100 -100  1  100    1     380    0;
    3   0  0   80  -80  1  100    1     220   20;
    5   0  0   60  -60  1  100    1     160    0;
];

%  from to    r     x   b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1    2  0.004 0.04  0  220   220   220    0     0      1    -360   360;
    1    5  0.006 0.06  0  220   220   220    0     0      1    -360   360;
    2    3  0.005 0.05  0  180   180   180    0     0      1    -360   360;
    3    4  0.005 0.05  0  180   180   180    0     0      1    -360   360;
    4    5  0.004 0.04  0  200   200   200    0     0      1    -360   360;
    2    4  0.008 0.08  0  150   150   150    0     0      1    -360   360;
];

%  polynomial, start-up, shut-down, terms, c2, c1, c0
mpc.gencost = [
    2  0  0  3  0      2    0;
    2  0  0  3  0.030  24  150;
    2  0  0  3  0.055  38   90;
];
