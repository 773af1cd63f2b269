# The Watt governor: a Hopf point whose sign depends on two inputs at once.
name: Watt governor
equations:
  x: y
  y: z^2*sin(x)*cos(x) - sin(x) - epsilon*y
  z: alpha*(cos(x) - beta)
parameters:
  alpha: Uniform(0, 1)
  beta: Uniform(0, 1)
bifurcation:
  parameter: epsilon
  near: {x: 1, y: 0, z: 1.4}
