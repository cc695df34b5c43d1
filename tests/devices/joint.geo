// Two coaxial lines along z. The second one's inner conductor is thicker by `step`.
SetFactory("OpenCASCADE");
DefineConstant[ step = 0 ];
For i In {0:1}
  Cylinder(3) = {0, 0, 2 * i, 0, 0, 2, 3.5};
  Cylinder(4) = {0, 0, 2 * i, 0, 0, 2, 1.5 + i * step};
  BooleanDifference(1 + i) = { Volume{3}; Delete; }{ Volume{4}; Delete; };
EndFor
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("air") = Volume{:};
Physical Surface("in") = Surface In BoundingBox{-9, -9, -0.1, 9, 9, 0.1};
Physical Surface("out") = Surface In BoundingBox{-9, -9, 3.9, 9, 9, 4.1};
