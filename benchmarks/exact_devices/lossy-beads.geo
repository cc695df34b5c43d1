SetFactory("OpenCASCADE");
DefineConstant[ inner = 3.04, bead = 4, gap = 18 ];
lead = 4; z = -lead;
lengths() = {lead, bead, gap, bead, lead};
For i In {0:4}
  Cylinder(10 + i) = {0, 0, z, 0, 0, lengths(i), 3.5};
  Cylinder(20 + i) = {0, 0, z, 0, 0, lengths(i), inner / 2};
  BooleanDifference(i + 1) = { Volume{10 + i}; Delete; }{ Volume{20 + i}; Delete; };
  z += lengths(i);
EndFor
end = z;
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = {1, 3, 5};
Physical Volume("bead") = {2, 4};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -lead - 0.01, 99, 99, -lead + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, end - 0.01, 99, 99, end + 0.01};
