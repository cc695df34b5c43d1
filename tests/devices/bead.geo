// A dielectric bead in a round coaxial line, with 5 mm of air line on each side.
SetFactory("OpenCASCADE");
DefineConstant[ inner = 1.52, bead = 4 ];
Cylinder(1) = {0, 0, 0, 0, 0, 5, 3.5};
Cylinder(2) = {0, 0, 5, 0, 0, bead, 3.5};
Cylinder(3) = {0, 0, 5 + bead, 0, 0, 5, 3.5};
Cylinder(4) = {0, 0, 0, 0, 0, 10 + bead, inner};
BooleanDifference{ Volume{1:3}; Delete; }{ Volume{4}; Delete; }
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = {1, 3};
Physical Volume("bead") = {2};
Physical Surface("in") = Surface In BoundingBox{-9, -9, -0.1, 9, 9, 0.1};
Physical Surface("out") = Surface In BoundingBox{-9, -9, 9.9 + bead, 9, 9, 10.1 + bead};
