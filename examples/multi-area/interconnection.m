function mpc = interconnection
% An invented system of two areas, which three lines join. The area number is the seventh column of `bus`.
% Run: gridhull study interconnection.m --refine --compare-joint
mpc.version = '2';
mpc.baseMVA = 100;

%  bus type  Pd  Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1   3    30   5  0  0   1   1  0   400    1   1.1  0.9;
    2   2    90  20  0  0   1   1  0   400    1   1.1  0.9;
    3   1   120  25  0  0   1   1  0   400    1   1.1  0.9;
    4   1   210  40  0  0   2   1  0   400    1   1.1  0.9;
    5   2   160  30  0  0   2   1  0   400    1   1.1  0.9;
    6   2   100  20  0  0   2   1  0   400    1   1.1  0.9;
];

%  bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1   0  0  200 -200  1  100    1     520    0;
    2   0  0  100 -100  1  100    1     200    0;
    5   0  0  150 -150  1  100    1     300    0;
    6   0  0  100 -100  1  100    1     260    0;
];

%  from to    r     x   b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1    2  0.003 0.03  0  300   300   300    0     0      1    -360   360;
    1    3  0.005 0.05  0  260   260   260    0     0      1    -360   360;
    2    3  0.009 0.09  0  150   150   150    0     0      1    -360   360;
    4    5  0.004 0.04  0  200   200   200    0     0      1    -360   360;
    4    6  0.007 0.07  0  200   200   200    0     0      1    -360   360;
    5    6  0.005 0.05  0  200   200   200    0     0      1    -360   360;
    2    4  0.006 0.06  0  130   130   130    0     0      1    -360   360;
    3    4  0.012 0.12  0  100   100   100    0     0      1    -360   360;
    3    5  0.008 0.08  0  140   140   140    0     0      1    -360   360;
];

%  polynomial, start-up, shut-down, terms, c2, c1, c0
mpc.gencost = [
    2  0  0  3  0.008  12  0;
    2  0  0  3  0.020  21  0;
    2  0  0  3  0.025  34  0;
    2  0  0  3  0.030  41  0;
];
