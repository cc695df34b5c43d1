// A coplanar line along x, on a substrate that lies on the floor of a metal housing. Lengths in mm.
// Only the half y > 0 is drawn: the plane through the middle of the strip is a plane of symmetry.
SetFactory("OpenCASCADE");
DefineConstant[ width = 0.4, gap = 0.265, etch = 0, height = 0.635 ];
length = 2.5; side = 1.2; lid = 1.8;

// Etching too long takes metal from every edge.
strip_edge = width / 2 - etch;
ground_edge = width / 2 + gap + etch;

Box(1) = {0, 0, -height, length, side, height};
Box(2) = {0, 0, 0, length, side, lid};
Rectangle(101) = {0, 0, 0, length, strip_edge};
Rectangle(102) = {0, ground_edge, 0, length, side - ground_edge};
BooleanFragments{ Volume{:}; Delete; }{ Surface{101, 102}; Delete; }

Physical Volume("substrate") = {1};
Physical Volume("air") = {2};
Physical Surface("strip") = {101};
Physical Surface("ground") = {102};
Physical Surface("symmetry") = Surface In BoundingBox{-99, -0.01, -99, 99, 0.01, 99};
Physical Surface("in") = Surface In BoundingBox{-0.01, -99, -99, 0.01, 99, 99};
Physical Surface("out") = Surface In BoundingBox{length - 0.01, -99, -99, length + 0.01, 99, 99};
