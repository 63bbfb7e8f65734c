# Marques, Jorge, Abrantes and Lemos (2003): labels from the network's tables and five dominant colours alone,
# updated each time a stroke begins.
track:
  method: groups
groups:
  colours: 5
  contact: 1
  joint: true
  recursive: true
  use_geometry: false
