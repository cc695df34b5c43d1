// A Wilkinson divider in stripline. Lengths in mm.
// Only the upper half is drawn. The strip's plane, z = 0, is a plane of symmetry.
// The input runs along x into two quarter-wave arms. A chip resistor joins their ends, and the outputs leave sideways.
SetFactory("OpenCASCADE");
DefineConstant[ feed = 1.3, arm = 0.76, length = 9.35, etch = 0, height = 0.787 ];
chip_length = 1; chip_width = 0.5;
front = -2; back = 12; side = 3.5; window = 6;

// The strip's outline, mirrored in y = 0. Etching too long takes metal from every edge.
f = feed / 2 - etch;
inner = chip_length / 2 + etch;
outer = chip_length / 2 + arm - etch;
x[] = {front, etch,  etch, length - f, length - f, length + f, length + f, arm - etch};
y[] = {    f,    f, outer,      outer,       side,       side,      inner,      inner};
For i In {0:7}
  Point(101 + i) = {x[i], y[i], 0};
  Point(116 - i) = {x[i], -y[i], 0};
EndFor
For i In {0:15}
  Line(101 + i) = {101 + i, 101 + (i + 1) % 16};
EndFor
Curve Loop(101) = {101:116};
Plane Surface(101) = {101};
Rectangle(102) = {length - chip_width / 2, -inner, 0, chip_width, 2 * inner};

// The outputs' ports are windows in the side walls, from x = window to the back.
For i In {0:1}
  Rectangle(103 + i) = {window, 0, 0, back - window, height};
  Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{ Surface{103 + i}; }
  Translate{0, i ? -side : side, 0}{ Surface{103 + i}; }
EndFor

Box(1) = {front, -side, 0, back - front, 2 * side, height};
BooleanFragments{ Volume{:}; Delete; }{ Surface{101:104}; Delete; }

e = 0.01;
Physical Volume("substrate") = {1};
Physical Surface("strip") = {101};
Physical Surface("resistor") = {102};
plane() = Surface In BoundingBox{-99, -99, -e, 99, 99, e};
plane() -= {101, 102};
Physical Surface("symmetry") = plane();
Physical Surface("in") = Surface In BoundingBox{front - e, -99, -99, front + e, 99, 99};
Physical Surface("left") = Surface In BoundingBox{window - e, side - e, -99, 99, side + e, 99};
Physical Surface("right") = Surface In BoundingBox{window - e, -side - e, -99, 99, -side + e, 99};
