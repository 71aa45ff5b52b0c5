function mpc = feeder
% An invented 10 kV feeder in kW and ohms, which the lines after its tables convert.
mpc.version = '2';
mpc.baseMVA = 5;
mpc.bus = [
    1  3    0    0  0  0    1  1  0  10  1  1.05  0.95;
    2  1  800  300  0  0    1  1  0  10  1  1.05  0.95;
    3  1  450  150  0  0.2  1  1  0  10  1  1.05  0.95;
];
mpc.gen = [
    1  0  0  10    -10   1.02  100  1  10   0;
    3  0  0   0.3   -0.3 1     100  1   1.5 0;
];
mpc.branch = [
    1  2  0.5  0.4  0  4  0  0  0  0  1  -360  360;
    2  3  1.0  0.6  0  2  0  0  0  0  1  -360  360;
    1  3  1.0  0.6  0  2  0  0  0  0  0  -360  360;
];
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
winter = 0;
if winter
    mpc.bus(:, PD) = 2 * mpc.bus(:, PD);
end
