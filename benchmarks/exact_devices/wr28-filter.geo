SetFactory("OpenCASCADE");
DefineConstant[ w1 = 3.5, w2 = 2.4, w3 = 2.4, w4 = 3.5, l1 = 4.4, l2 = 4.9, l3 = 4.4, fin = 0.5 ];
a = 7.112; b = 3.556; lead = 7;
windows() = {w1, w2, w3, w4};
starts() = {0, fin + l1, 2 * fin + l1 + l2, 3 * fin + l1 + l2 + l3};
end = starts(3) + fin + lead;
Box(1) = {-a / 2, 0, -lead, a, b, end + lead};
For i In {0:3}
  Box(10 + i) = {windows(i) / 2, -1, starts(i), a, b + 2, fin};
  Box(20 + i) = {-windows(i) / 2 - a, -1, starts(i), a, b + 2, fin};
EndFor
BooleanDifference(2) = { Volume{1}; Delete; }{ Volume{10:13, 20:23}; Delete; };
Physical Volume("air") = {2};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -lead - 0.01, 99, 99, -lead + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, end - 0.01, 99, 99, end + 0.01};
