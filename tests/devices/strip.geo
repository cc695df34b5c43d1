// A thin strip along x between two layers, in a metal housing.
SetFactory("OpenCASCADE");
DefineConstant[ width = 1.5, below = 1, above = 1, housing = 14, length = 4 ];
Box(1) = {0, -housing / 2, -below, length, housing, below};
Box(2) = {0, -housing / 2, 0, length, housing, above};
Rectangle(101) = {0, -width / 2, 0, length, width};
BooleanFragments{ Volume{:}; Delete; }{ Surface{101}; Delete; }
e = 1e-3; far = 1e4;
Physical Volume("lower") = {1};
Physical Volume("upper") = {2};
Physical Surface("strip") = {101};
Physical Surface("in") = Surface In BoundingBox{-e, -far, -far, e, far, far};
Physical Surface("out") = Surface In BoundingBox{length - e, -far, -far, length + e, far, far};
