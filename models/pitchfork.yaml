# The paper's first example: an exact probability and an elementary density.
name: Uniform times gamma
equations:
  u: -r1*r2*u^3 - a*u - a^2*u
parameters:
  r1: Uniform(-1, 3)
  r2: Gamma(3, rate=1)
bifurcation:
  parameter: a
  near: {a: 0}  # there is another at a = -1
