SetFactory("OpenCASCADE");
DefineConstant[ t = 5 ];
Box(1) = {0, 0, 0, 20, 5, 6};
Box(2) = {0, 0, 6, 20, 5, t};
Box(3) = {0, 0, 6 + t, 20, 5, 6};
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = {1, 3};
Physical Volume("slab") = {2};
Physical Surface("in") = Surface In BoundingBox{-1, -1, -0.1, 21, 6, 0.1};
Physical Surface("out") = Surface In BoundingBox{-1, -1, 11.9 + t, 21, 6, 12.1 + t};
