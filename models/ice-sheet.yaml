# An ice sheet as a bistable element: x = -1 is today's sheet, and x = 1 is no ice. It has a fold at the warming Tc, and
# responds over centuries. The warming T passes its peak after `rise` years, and then falls back to 1.5 degrees.
# The numbers are for illustration.
name: Ice sheet
equations:
  x: (x - x^3 + 2/sqrt(27)*T/Tc)/tau
parameters:
  Tc: LogNormal(mu=0.8, sigma=0.2)
  tau: Uniform(30, 90)
  peak: 3
  rise: 150
bifurcation:
  parameter: T
  near: {x: -0.6}
scenario:
  path: 1.5*(1 - exp(-t/30)) + (peak - 1.5)*(t/rise)^2*exp(2 - 2*t/rise)
  until: 2000
  start: {x: -1}
  tips: x > 0
