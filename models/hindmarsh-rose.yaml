# A Hindmarsh-Rose neuron, from the paper's supplement: the Hopf point is the root of a quadratic.
name: Hindmarsh-Rose neuron
equations:
  x: y - a*x^3 + b*x^2
  y: -c - d*x^2 - y
parameters:
  a: 0.3
  d: 0.7
  b: Uniform(0.95, 1.2)
bifurcation:
  parameter: c
  kind: hopf
  near: {x: 1.8}
