# CO oxidation on platinum: the range of k spans a Bautin point, where the Hopf point changes its type.
name: CO oscillator
equations:
  x: 2*q1*free^2 - 2*q5*x^2 - q3*x*y
  y: q2*free - q6*y - q3*x*y
  s: q4*free - k*q4*s
definitions:
  free: 1 - x - y - s
parameters:
  q1: 2.5
  q3: 10
  q4: 0.0675
  q5: 1
  q6: 0.1
  k: Uniform(0.25, 0.4)
bifurcation:
  parameter: q2
  kind: hopf
  near: {x: 0.06742, y: 0.2158, s: 0.541, q2: 0.9501}
