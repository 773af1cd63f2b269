name: Saturating growth
equations:
  x: mu*x + (a - b)*x^3/(1 + x^2)
definitions:
  b: 2*k
parameters:
  a: Gamma(3, rate=2)
  k: Uniform(0, 1)
  unused: 4
correlation:
  a, k: 0.3
bifurcation:
  parameter: mu
  kind: pitchfork
  near: {x: 0}
  range: [-1, 1]
  scaling: x
