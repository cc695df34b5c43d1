// A direct-coupled cavity filter: a WR-90 guide along z, with five pairs of metal fins cut out of it. Lengths in mm.
SetFactory("OpenCASCADE");
DefineConstant[ w1 = 10.27, w2 = 6.65, w3 = 6.18, w4 = 6.65, w5 = 10.27 ];  // the windows between the fins
DefineConstant[ l1 = 14.29, l2 = 15.73, l3 = 15.73, l4 = 14.29 ];           // the cavities
DefineConstant[ height = 10.16 ];
width = 22.86; fin = 2; lead = 23;

windows() = {w1, w2, w3, w4, w5};
starts() = {0, fin + l1, 2 * fin + l1 + l2, 3 * fin + l1 + l2 + l3, 4 * fin + l1 + l2 + l3 + l4};
end = starts(4) + fin + lead;

Box(1) = {-width / 2, 0, -lead, width, height, end + lead};
For i In {0:4}
  Box(10 + i) = {windows(i) / 2, -1, starts(i), width, height + 2, fin};
  Box(20 + i) = {-windows(i) / 2 - width, -1, starts(i), width, height + 2, fin};
EndFor
BooleanDifference(2) = { Volume{1}; Delete; }{ Volume{10:14, 20:24}; Delete; };

Physical Volume("air") = {2};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -lead - 0.01, 99, 99, -lead + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, end - 0.01, 99, 99, end + 0.01};
