# Vehicles: fast, of many sizes, and queueing at lights.
background:
  shadow: 0.7 # grey cars on a grey road look like deep shadows
tracklets:
  seconds: 0.5
linker:
  longest_gap: 8
groups:
  top_speed: 8
particle:
  agility: 1.2
template:
  state: affine
