// A coplanar line along x whose strip is narrow in the middle, in a metal housing. Lengths in mm.
// With a `feed`, the strip ends short of the housing, and each port is so much of the two gaps beside one of its ends.
SetFactory("OpenCASCADE");
DefineConstant[ feed = 0 ];
length = 4; side = 1.2; edge = 0.2; ground = 0.465; neck = 0.06; lumped = feed > 0;
start = -0.5 * lumped; span = length + lumped;

Box(1) = {start, -side, -0.635, span, 2 * side, 0.635};
Box(2) = {start, -side, 0, span, 2 * side, 1.2};
Rectangle(101) = {0, -edge, 0, 1, 2 * edge};
Rectangle(102) = {1, -neck, 0, length - 2, 2 * neck};
Rectangle(103) = {length - 1, -edge, 0, 1, 2 * edge};
Rectangle(104) = {start, ground, 0, span, side - ground};
Rectangle(105) = {start, -side, 0, span, side - ground};
If (lumped)
  For i In {0:3}
    Rectangle(106 + i) = {(i > 1) * (length - feed), (i % 2) ? edge : -ground, 0, feed, ground - edge};
  EndFor
EndIf
BooleanFragments{ Volume{:}; Delete; }{ Surface{101:105 + 4 * lumped}; Delete; }

e = 0.01;
Physical Volume("substrate") = {1};
Physical Volume("air") = {2};
metal() = Surface In BoundingBox{-e, -edge - e, -e, length + e, edge + e, e};
metal() += Surface In BoundingBox{-9, ground - e, -e, 9, 9, e};
metal() += Surface In BoundingBox{-9, -9, -e, 9, e - ground, e};
Physical Surface("metal") = metal();
Physical Surface("in") = Surface In BoundingBox{-e, -9, -9, feed + e, 9, 9};
Physical Surface("out") = Surface In BoundingBox{length - feed - e, -9, -9, length + e, 9, 9};
