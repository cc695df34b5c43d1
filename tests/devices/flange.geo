// Two rectangular guides along z, whose widths may differ and whose flanges may be offset.
SetFactory("OpenCASCADE");
DefineConstant[ first = 22.86, second = 22.86, dx = 0, dy = 0 ];
Box(1) = {-first / 2, 0, 0, first, 4, 12};
Box(2) = {dx - second / 2, dy, 12, second, 4, 12};
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = Volume{:};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -0.1, 99, 99, 0.1};
Physical Surface("out") = Surface In BoundingBox{-99, -99, 23.9, 99, 99, 24.1};
