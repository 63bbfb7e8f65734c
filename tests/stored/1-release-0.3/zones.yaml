lines:
  - {name: west, points: [[100, 220], [100, 300]], directions: {right: in, left: out}}
  - {name: east, points: [[400, 160], [400, 215]]}
  - {name: south, points: [[215, 330], [290, 330]]}
zones:
  middle: [[200, 90], [320, 90], [320, 360], [200, 360]]
ignore:
  - [[470, 0], [620, 0], [620, 84], [470, 84]]
arms: [west, east, south]
turns:
  west: {east: ramp}
classes:
  goods: [van]
ground:
  pairs: [[100, 340, 0, 0], [540, 340, 12, 0], [460, 120, 12, 15], [180, 120, 0, 15]]
size: [640, 360]
