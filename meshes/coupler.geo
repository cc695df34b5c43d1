// Two edge-coupled striplines along x, a quarter wave long at 6 GHz. Lengths in mm.
// Only the upper half is drawn. The strips' plane, z = 0, is a plane of symmetry.
SetFactory("OpenCASCADE");
DefineConstant[ width = 1.2, gap = 0.25, etch = 0, height = 0.787 ];
length = 8.42; side = 3.5;

// Etching too long takes metal from every edge.
inner = gap / 2 + etch;
outer = gap / 2 + width - etch;

Box(1) = {0, -side, 0, length, 2 * side, height};
Rectangle(101) = {0, -outer, 0, length, outer - inner};
Rectangle(102) = {0, inner, 0, length, outer - inner};
BooleanFragments{ Volume{1}; Delete; }{ Surface{101, 102}; Delete; }

Physical Volume("substrate") = {1};
Physical Surface("main") = {101};
Physical Surface("coupled") = {102};
plane() = Surface In BoundingBox{-99, -99, -0.01, 99, 99, 0.01};
plane() -= {101, 102};
Physical Surface("symmetry") = plane();
Physical Surface("near") = Surface In BoundingBox{-0.01, -99, -99, 0.01, 99, 99};
Physical Surface("far") = Surface In BoundingBox{length - 0.01, -99, -99, length + 0.01, 99, 99};
