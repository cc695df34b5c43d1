SetFactory("OpenCASCADE");
DefineConstant[ g1 = 4, g2 = 2.5, g3 = 4, l1 = 4, l2 = 4, ridge = 2 ];
a = 22.86; b = 10.16; lead = 15;
gaps() = {g1, g2, g3};
starts() = {0, ridge + l1, 2 * ridge + l1 + l2};
end = starts(2) + ridge + lead;
Box(1) = {0, -b / 2, -lead, a, b, end + lead};
For i In {0:2}
  Box(10 + i) = {-1, gaps(i) / 2, starts(i), a + 2, b, ridge};
  Box(20 + i) = {-1, -gaps(i) / 2 - b, starts(i), a + 2, b, ridge};
EndFor
BooleanDifference(2) = { Volume{1}; Delete; }{ Volume{10:12, 20:22}; Delete; };
Physical Volume("air") = {2};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -lead - 0.01, 99, 99, -lead + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, end - 0.01, 99, 99, end + 0.01};
