# A global energy balance: as the sunlight Q dims, ice spreads and reflects more of it, until the warm climate collapses.
name: Ice-albedo model
equations:
  T: (Q*(1 - albedo) - (A + B*T))/C  # mean temperature, in °C
definitions:
  albedo: 0.45 - 0.15*tanh((T + 10)/width)
parameters:
  A: Normal(202, 3)  # outgoing radiation at 0 °C, in W/m²
  B: LogNormal(mean=1.9, sd=0.1)  # its rise with temperature
  width: Uniform(6, 12)  # of the change from ice to open water, in °C
  C: 10
bifurcation:
  parameter: Q
  near: {T: 0}
scenario:
  from: 342
  to: 310
  start: {T: 20}
