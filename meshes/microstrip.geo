// A microstrip line along x with an open stub, which makes a notch, in a metal housing. Lengths in mm.
SetFactory("OpenCASCADE");
DefineConstant[ width = 1.1, stub = 8.6, height = 0.508 ];
side = 6; front = -4; back = 13; lid = 5;

Box(1) = {-side, front, 0, 2 * side, back - front, height};
Box(2) = {-side, front, height, 2 * side, back - front, lid - height};
Rectangle(101) = {-side, -width / 2, height, 2 * side, width};
Rectangle(102) = {-width / 2, 0, height, width, width / 2 + stub};
strip[] = BooleanUnion{ Surface{101}; Delete; }{ Surface{102}; Delete; };
Physical Surface("strip") = strip[];
BooleanFragments{ Volume{:}; Delete; }{ Surface{strip[]}; Delete; }

Physical Volume("substrate") = {1};
Physical Volume("air") = {2};
Physical Surface("in") = Surface In BoundingBox{-side - 0.01, -99, -99, -side + 0.01, 99, 99};
Physical Surface("out") = Surface In BoundingBox{side - 0.01, -99, -99, side + 0.01, 99, 99};
