SetFactory("OpenCASCADE");
DefineConstant[ radius = 10, t1 = 2.4, gap = 30, t2 = 2.4 ];
lead = 15; end = t1 + gap + t2 + lead;
Cylinder(1) = {0, 0, -lead, 0, 0, lead, radius};
Cylinder(2) = {0, 0, 0, 0, 0, t1, radius};
Cylinder(3) = {0, 0, t1, 0, 0, gap, radius};
Cylinder(4) = {0, 0, t1 + gap, 0, 0, t2, radius};
Cylinder(5) = {0, 0, t1 + gap + t2, 0, 0, lead, radius};
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = {1, 3, 5};
Physical Volume("disc") = {2, 4};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -lead - 0.01, 99, 99, -lead + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, end - 0.01, 99, 99, end + 0.01};
