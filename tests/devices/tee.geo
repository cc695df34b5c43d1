// An H-plane tee in WR-90.
SetFactory("OpenCASCADE");
Box(1) = {-30, 0, 0, 60, 22.86, 5};
Box(2) = {-11.43, 0, 0, 22.86, 42, 5};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Volume("air") = {3};
Physical Surface("in") = Surface In BoundingBox{-30.1, -99, -99, -29.9, 99, 99};
Physical Surface("out") = Surface In BoundingBox{29.9, -99, -99, 30.1, 99, 99};
Physical Surface("arm") = Surface In BoundingBox{-99, 41.9, -99, 99, 42.1, 99};
