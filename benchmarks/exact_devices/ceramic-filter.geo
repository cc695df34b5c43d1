SetFactory("OpenCASCADE");
DefineConstant[ width = 22.86, t1 = 1, g1 = 18, t2 = 2.4, g2 = 18, t3 = 1 ];
lead = 12; z = -lead;
lengths() = {lead, t1, g1, t2, g2, t3, lead};
For i In {0:6}
  Box(i + 1) = {0, 0, z, width, 10.16, lengths(i)};
  z += lengths(i);
EndFor
end = z;
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = {1, 3, 5, 7};
Physical Volume("ceramic") = {2, 4, 6};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -lead - 0.01, 99, 99, -lead + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, end - 0.01, 99, 99, end + 0.01};
