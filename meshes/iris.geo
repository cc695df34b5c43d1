// An inductive iris in a WR-90 guide along z: two lengths of guide, and the window that joins them. Lengths in mm.
SetFactory("OpenCASCADE");
DefineConstant[ aperture = 12, thickness = 2 ];
width = 22.86; height = 10.16; feed = 25;

Box(1) = {-width / 2, 0, -feed, width, height, feed};
Box(2) = {-aperture / 2, 0, 0, aperture, height, thickness};
Box(3) = {-width / 2, 0, thickness, width, height, feed};
BooleanFragments{ Volume{:}; Delete; }{}

Physical Volume("air") = Volume{:};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -feed - 0.01, 99, 99, -feed + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, thickness + feed - 0.01, 99, 99, thickness + feed + 0.01};
