// A stripline lowpass filter along x: feed, stub, line, stub, line, stub, feed. Lengths in mm.
// Only the upper half is drawn. The strip's plane, z = 0, is a plane of symmetry.
DefineConstant[ L1 = 6.8, L2 = 5.1, L3 = 9.0, W1 = 1.4, W2 = 1.4, W3 = 1.3 ];

// Not published: inferred by benchmarks/fit_lowpass.py.
DefineConstant[ feed_width = 1.577, feed_length = 6.183, outer_trim = -0.007, inner_trim = 0.028 ];
height = 0.45;
front = -4;  // the side walls
back = 14;

x1 = feed_length; x2 = x1 + W1; x3 = x2 + L2; x4 = x3 + W3; x5 = x4 + L2; x6 = x5 + W1; end = x6 + feed_length;
f = feed_width / 2;
w = W2 / 2;
outer = w + L1 - outer_trim;
inner = w + L3 - inner_trim;

// The strip's outline. Below each outer stub it runs straight from the feed's edge to the line's: a step there would
// change its sign when W2 exceeds the feed's width.
x[] = { 0, x1, x2, x5, x6, end, end, x6,    x6,    x5, x5, x4,    x4,    x3, x3, x2,    x2,    x1, x1, 0};
y[] = {-f, -f, -w, -w, -f,  -f,   f,  f, outer, outer,  w,  w, inner, inner,  w,  w, outer, outer,  f, f};
For i In {1:20}
  Point(i) = {x[i - 1], y[i - 1], 0};
EndFor
For i In {1:20}
  Line(i) = {i, i % 20 + 1};
EndFor

// The box: its floor on either side of the strip, its lid, and its walls.
Point(21) = {0, front, 0}; Point(22) = {end, front, 0}; Point(23) = {end, back, 0}; Point(24) = {0, back, 0};
lid[] = Translate {0, 0, height} { Duplicata { Point{21:24}; } };
Line(21) = {1, 21}; Line(22) = {21, 22}; Line(23) = {22, 6};
Line(24) = {7, 23}; Line(25) = {23, 24}; Line(26) = {24, 20};
For i In {0:3}
  Line(31 + i) = {21 + i, lid[i]};
  Line(41 + i) = {lid[i], lid[(i + 1) % 4]};
EndFor
Curve Loop(1) = {1:20};
Curve Loop(2) = {21, 22, 23, -5:-1};
Curve Loop(3) = {24, 25, 26, -19:-7};
Curve Loop(4) = {26, 20, 21, 31, -44, -34};
Curve Loop(5) = {23, 6, 24, 33, -42, -32};
Curve Loop(6) = {22, 32, -41, -31};
Curve Loop(7) = {25, 34, -43, -33};
Curve Loop(8) = {41:44};
For i In {1:8}
  Plane Surface(i) = {i};
EndFor
Surface Loop(1) = {1:8};
Volume(1) = {1};

Physical Volume("substrate") = {1};
Physical Surface("strip") = {1};
Physical Surface("symmetry") = {2, 3};
Physical Surface("in") = {4};
Physical Surface("out") = {5};
