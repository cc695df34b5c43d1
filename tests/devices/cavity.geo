// A cavity between two thick irises in a low WR-90 guide.
SetFactory("OpenCASCADE");
DefineConstant[ window = 4.5, length = 17 ];
width = 22.86; height = 2; fin = 2; lead = 20; end = length + 2 * fin + lead;
Box(1) = {-width / 2, 0, -lead, width, height, end + lead};
For i In {0:1}
  Box(10 + i) = {window / 2, -1, i * (length + fin), width, height + 2, fin};
  Box(20 + i) = {-window / 2 - width, -1, i * (length + fin), width, height + 2, fin};
EndFor
BooleanDifference(2) = { Volume{1}; Delete; }{ Volume{10:11, 20:21}; Delete; };
Physical Volume("air") = {2};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -lead - 0.01, 99, 99, -lead + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, end - 0.01, 99, 99, end + 0.01};
