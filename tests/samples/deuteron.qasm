OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
x q[0];
ry(0.5942779101067037) q[1];
cx q[1], q[0];
