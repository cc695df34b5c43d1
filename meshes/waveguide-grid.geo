// The guide of waveguide.geo with three parts of 10 mm, in a grid of cubes, so that its meshes of any size are similar.
DefineConstant[ height = 5 ];  // a cube's side
width = 30; part = 10;

Point(1) = {0, 0, 0};
edge[] = Extrude {width, 0, 0} { Point{1}; Layers{Round(width / height)}; };
face[] = Extrude {0, height, 0} { Curve{edge[1]}; Layers{1}; };
before[] = Extrude {0, 0, part} { Surface{face[1]}; Layers{Round(part / height)}; };
inlay[] = Extrude {0, 0, part} { Surface{before[0]}; Layers{Round(part / height)}; };
after[] = Extrude {0, 0, part} { Surface{inlay[0]}; Layers{Round(part / height)}; };

Physical Volume("air") = {before[1], after[1]};
Physical Volume("inlay") = {inlay[1]};
Physical Surface("in") = {face[1]};
Physical Surface("out") = {after[0]};
