// A 7 mm coaxial air line along z whose inner conductor steps from 50 to 75 ohms. Lengths in mm.
SetFactory("OpenCASCADE");
DefineConstant[ outer = 7, thick = 3.04, thin = 2.0 ];  // diameters
side = 6;

Cylinder(1) = {0, 0, -side, 0, 0, 2 * side, outer / 2};
Cylinder(2) = {0, 0, -side, 0, 0, side, thick / 2};
Cylinder(3) = {0, 0, 0, 0, 0, side, thin / 2};
BooleanDifference(4) = { Volume{1}; Delete; }{ Volume{2, 3}; Delete; };

Physical Volume("air") = {4};
Physical Surface("in") = Surface In BoundingBox{-99, -99, -side - 0.01, 99, 99, -side + 0.01};
Physical Surface("out") = Surface In BoundingBox{-99, -99, side - 0.01, 99, 99, side + 0.01};
