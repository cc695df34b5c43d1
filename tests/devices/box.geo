// A line of rectangular cross-section along z, in two halves with a sheet between them.
SetFactory("OpenCASCADE");
DefineConstant[ a = 22.86, b = 10.16, length = 30 ];
Box(1) = {0, 0, 0, a, b, length / 2};
Box(2) = {0, 0, length / 2, a, b, length / 2};
BooleanFragments{ Volume{:}; Delete; }{}
e = 1e-3; far = 1e4;
Physical Volume("first") = {1};
Physical Volume("second") = {2};
Physical Surface("in") = Surface In BoundingBox{-far, -far, -e, far, far, e};
Physical Surface("sheet") = Surface In BoundingBox{-far, -far, length / 2 - e, far, far, length / 2 + e};
Physical Surface("out") = Surface In BoundingBox{-far, -far, length - e, far, far, length + e};
Physical Surface("sides") = {Surface In BoundingBox{-e, -far, -far, e, far, far}, Surface In BoundingBox{a - e, -far, -far, a + e, far, far}};
Physical Surface("plates") = {Surface In BoundingBox{-far, -e, -far, far, e, far}, Surface In BoundingBox{-far, b - e, -far, far, b + e, far}};
