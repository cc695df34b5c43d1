"""A round post across a WR-90 guide, in inches, with the guide turned to no axis."""

import gmsh


def build(parameters):
    occ = gmsh.model.occ
    post = occ.addCylinder(parameters["position"], 0, 0, 0, 0.4, 0, parameters["radius"])
    guide, _ = occ.cut([(3, occ.addBox(0, 0, -0.9, 0.9, 0.4, 1.8))], [(3, post)])
    occ.rotate(guide, 0, 0, 0, 1, 1, 1, 1.0)
    occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [guide[0][1]], name="air")
    ends = [tag for _, tag in occ.getEntities(2) if abs(occ.getMass(2, tag) - 0.36) < 1e-6]
    for name, tag in zip(("in", "out"), ends, strict=True):
        gmsh.model.addPhysicalGroup(2, [tag], name=name)
