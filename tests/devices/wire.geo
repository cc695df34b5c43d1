// A coaxial line whose inner conductor is a volume.
SetFactory("OpenCASCADE");
DefineConstant[ inner = 1, length = 2 ];
Cylinder(1) = {0, 0, 0, 0, 0, length, 2.3};
Cylinder(2) = {0, 0, 0, 0, 0, length, inner};
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = {3};
Physical Volume("wire") = {2};
Physical Surface("in") = Surface In BoundingBox{-3, -3, -0.1, 3, 3, 0.1};
Physical Surface("out") = Surface In BoundingBox{-3, -3, length - 0.1, 3, 3, length + 0.1};
