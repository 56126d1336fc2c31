function mpc = feeder
% A made-up 20 kV feeder behind a transformer, with one open tie line.
mpc.version = '2';
mpc.baseMVA = 10;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1  3  0    0    0  0    1  1  0  110  1  1.1  0.9;
    2  1  0    0    0  0    1  1  0  20   1  1.1  0.9;
    3  1  0.8  0.2  0  0    1  1  0  20   1  1.1  0.9;
    4  1  0.6  0.2  0  0    1  1  0  20   1  1.1  0.9;
    5  1  0.9  0.3  0  0.2  1  1  0  20   1  1.1  0.9;
    11 1  0.5  0.1  0  0    1  1  0  20   1  1.1  0.9;
    12 1  0.7  0.2  0  0    1  1  0  20   1  1.1  0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1  0  0  10  -10  1.01  10  1  10  0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1  2   0.002  0.05  0      0  0  0  0.975  0  1  -360  360;
    2  3   0.08   0.06  0.001  0  0  0  0      0  1  -360  360;
    3  4   0.10   0.07  0.001  0  0  0  0      0  1  -360  360;
    4  5   0.12   0.08  0.001  0  0  0  0      0  1  -360  360;
    3  11  0.09   0.06  0.001  0  0  0  0      0  1  -360  360;
    11 12  0.15   0.09  0.001  0  0  0  0      0  1  -360  360;
    5  12  0.20   0.10  0      0  0  0  0      0  0  -360  360;
];
