// A patch antenna on a large ground plane, fed from below. Lengths in mm.
// Only the half y > 0 is drawn: the plane of the electric field is a plane of symmetry.
SetFactory("OpenCASCADE");
DefineConstant[ length = 12.62, width = 17, offset = 2.9, height = 1.524, room = 8 ];
pin = 1.2;  // the width of the flat strip that stands for the feed's pin

Box(1) = {-6.5 - room, 0, -height, 13 + 2 * room, 8.5 + room, height};
Box(2) = {-6.5 - room, 0, 0, 13 + 2 * room, 8.5 + room, room};
Rectangle(101) = {-length / 2, 0, 0, length, width / 2};
Rectangle(102) = {offset, 0, 0, height, pin / 2};
Rotate{{0, 1, 0}, {offset, 0, 0}, Pi / 2}{ Surface{102}; }
BooleanFragments{ Volume{:}; Delete; }{ Surface{101, 102}; Delete; }

e = 0.01;
ground() = Surface In BoundingBox{-99, -99, -height - e, 99, 99, -height + e};
mirror() = Surface In BoundingBox{-99, -e, -99, 99, e, 99};
outside() = Abs(CombinedBoundary{ Volume{:}; });
outside() -= {ground(), mirror()};
Physical Volume("substrate") = {1};
Physical Volume("air") = {2};
Physical Surface("patch") = Surface In BoundingBox{-length / 2 - e, -e, -e, length / 2 + e, width / 2 + e, e};
Physical Surface("feed") = Surface In BoundingBox{offset - e, -e, -99, offset + e, pin, e};
Physical Surface("symmetry") = mirror();
Physical Surface("outside") = outside();
