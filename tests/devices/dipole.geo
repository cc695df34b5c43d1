// An eighth of a strip dipole along z. The plane z = 0 is an electric wall, and x = 0 and y = 0 are magnetic ones.
SetFactory("OpenCASCADE");
DefineConstant[ arm = 71, width = 2, gap = 2, room = 30, round = 0 ];
Box(1) = {0, 0, 0, room, room, arm + room};
If (round)
  Sphere(2) = {0, 0, 0, arm + room, 0, Pi / 2, Pi / 2};
  Delete{ Volume{1}; }
  Recursive Delete{ Surface{1:6}; }
EndIf
Rectangle(101) = {0, 0, 0, width / 2, gap / 2};
Rectangle(102) = {0, gap / 2, 0, width / 2, arm - gap / 2};
Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{ Surface{101, 102}; }
BooleanFragments{ Volume{:}; Delete; }{ Surface{101, 102}; Delete; }
e = 1e-2; far = 1e4;
Physical Volume("air") = Volume{:};
Physical Surface("feed") = {101};
Physical Surface("strip") = {102};
mirrors() = {Surface In BoundingBox{-e, -far, -far, e, far, far}, Surface In BoundingBox{-far, -e, -far, far, e, far}};
outside() = Surface{:};
outside() -= {mirrors(), Surface In BoundingBox{-far, -far, -e, far, far, e}};
mirrors() -= {101, 102};
Physical Surface("mirrors") = mirrors();
Physical Surface("outside") = outside();
