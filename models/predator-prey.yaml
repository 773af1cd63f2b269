# Prey with an Allee effect: cycles set in gently as the predator thrives, and both species collapse soon after.
name: Predator and prey
equations:
  prey: prey*(prey - threshold)*(1 - prey) - prey*predator
  predator: (prey - mortality)*predator
parameters:
  threshold: Uniform(0.46, 0.54)
bifurcation:
  parameter: mortality
  nonnegative: [prey, predator]
  range: [0.7, 0.8]
scenario:
  from: 0.85
  to: 0.745
  start: {prey: 0.85, predator: 0.05}
