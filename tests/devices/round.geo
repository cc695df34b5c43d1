// A round guide along z with a slab across it, and 2 mm of empty guide on each side.
SetFactory("OpenCASCADE");
DefineConstant[ radius = 10, slab = 3 ];
Cylinder(1) = {0, 0, 0, 0, 0, 2, radius};
Cylinder(2) = {0, 0, 2, 0, 0, slab, radius};
Cylinder(3) = {0, 0, 2 + slab, 0, 0, 2, radius};
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = {1, 3};
Physical Volume("slab") = {2};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -0.1, 99, 99, 0.1};
Physical Surface("out") = Surface In BoundingBox{-99, -99, 3.9 + slab, 99, 99, 4.1 + slab};
