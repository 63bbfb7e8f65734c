# Kratz and Nishino (2012). Their cuboid is 10x10x10 in their footage, chosen to be smaller than a pedestrian. The
# default cuboid keeps that rule in any footage, at a scale where gradients can measure the motion.
hmm:
  threshold: 1
  states: 32
  occupied: false
  persistence: 0
track:
  method: particle
particle:
  particles: 100
  likelihood: gradient
  scaling: 5 # the paper chooses it empirically, and gives 50 on an unstated scale of grey levels
  taper: false
  renewal: 0
  inertia: 0
  use_perspective: false
