// A short stripline whose lumped ports span both gaps, to the grounds above and below.
SetFactory("OpenCASCADE");
Box(1) = {-1, -2, -1, 4, 4, 2};
Rectangle(101) = {0, -0.7, 0, 2, 1.4};
Rectangle(102) = {-1, -0.7, 0, 2, 1.4};
Rotate{{0, 1, 0}, {0, 0, 0}, Pi / 2}{ Surface{102}; }
Translate{2, 0, 0}{ Duplicata{ Surface{102}; } }
BooleanFragments{ Volume{:}; Delete; }{ Surface{101:103}; Delete; }
Physical Volume("air") = Volume{:};
Physical Surface("strip") = Surface In BoundingBox{-0.1, -1, -0.1, 2.1, 1, 0.1};
Physical Surface("in") = Surface In BoundingBox{-0.1, -1, -2, 0.1, 1, 2};
Physical Surface("out") = Surface In BoundingBox{1.9, -1, -2, 2.1, 1, 2};
