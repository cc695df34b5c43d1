// Thin strips along x between two layers, in a metal housing: a pair, or a coplanar line if `middle` is more than 0.
SetFactory("OpenCASCADE");
DefineConstant[ width = 1, gap = 0.4, middle = 0, below = 1, above = 1, housing = 12, length = 1 ];
inner = (middle > 0) ? middle / 2 + gap : gap / 2;
Box(1) = {0, -housing / 2, -below, length, housing, below};
Box(2) = {0, -housing / 2, 0, length, housing, above};
Rectangle(101) = {0, -inner - width, 0, length, width};
Rectangle(102) = {0, inner, 0, length, width};
If (middle > 0)
  Rectangle(103) = {0, -middle / 2, 0, length, middle};
EndIf
BooleanFragments{ Volume{:}; Delete; }{ Surface{101:102 + (middle > 0)}; Delete; }
e = 1e-3; far = 1e4;
Physical Volume("lower") = {1};
Physical Volume("upper") = {2};
Physical Surface("metal") = {101:102 + (middle > 0)};
Physical Surface("right") = {101};
Physical Surface("left") = {102};
If (middle > 0)
  Physical Surface("centre") = {103};
EndIf
Physical Surface("in") = Surface In BoundingBox{-e, -far, -far, e, far, far};
Physical Surface("out") = Surface In BoundingBox{length - e, -far, -far, length + e, far, far};
