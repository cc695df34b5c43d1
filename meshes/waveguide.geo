// A rectangular guide along z: vacuum, an inlay that fills the cross-section, vacuum. Lengths in mm.
DefineConstant[ length = 10.36, offset = 4.76 ];
DefineConstant[ height = 1 ];  // It does not enter the TE10 wave's S-parameters, and a low guide needs few cells.
width = 30;

Point(1) = {0, 0, 0};
edge[] = Extrude {width, 0, 0} { Point{1}; };
face[] = Extrude {0, height, 0} { Curve{edge[1]}; };
before[] = Extrude {0, 0, offset} { Surface{face[1]}; };
inlay[] = Extrude {0, 0, length} { Surface{before[0]}; };
after[] = Extrude {0, 0, offset} { Surface{inlay[0]}; };

Physical Volume("air") = {before[1], after[1]};
Physical Volume("inlay") = {inlay[1]};
Physical Surface("in") = {face[1]};
Physical Surface("out") = {after[0]};
