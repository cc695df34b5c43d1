SetFactory("OpenCASCADE");
DefineConstant[ strip = 1.3, spacing = 1.6 ];
side = 5; lead = 0; end = 8;
Box(1) = {-side, -spacing / 2, 0, 2 * side, spacing, end};
Rectangle(20) = {-strip / 2, 0, 0, strip, end};
Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Surface{20}; }
BooleanFragments{ Volume{1}; Delete; }{ Surface{20}; Delete; }
Physical Volume("substrate") = Volume{:};
Physical Surface("strip") = Surface In BoundingBox{-strip, -0.01, -1, strip, 0.01, 99};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -lead - 0.01, 99, 99, -lead + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, end - 0.01, 99, 99, end + 0.01};
