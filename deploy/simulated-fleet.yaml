# What `heliowatch simulate --fleet-only` prints: the fleet of docker-compose.yml's simulator.
# A synthetic fleet from `heliowatch simulate`: these sites don't exist.
sites:
- id: synthetic-1
  latitude: 43.91007
  longitude: 3.87517
  altitude: 200.0
  planes:
    array: {tilt: 31.0, azimuth: 180.0}
  sensors:
  - {id: ghi, quantity: ghi}
  - {id: dni, quantity: dni}
  - {id: dhi, quantity: dhi}
  - {id: poa, quantity: poa, plane: array}
  - {id: temp_air, quantity: temp_air}
- id: synthetic-2
  latitude: 43.91007
  longitude: 4.12483
  altitude: 200.0
  planes:
    array: {tilt: 31.0, azimuth: 180.0}
  sensors:
  - {id: ghi, quantity: ghi}
  - {id: dni, quantity: dni}
  - {id: dhi, quantity: dhi}
  - {id: poa, quantity: poa, plane: array}
  - {id: temp_air, quantity: temp_air}
- id: synthetic-3
  latitude: 44.08993
  longitude: 3.87479
  altitude: 200.0
  planes:
    array: {tilt: 31.0, azimuth: 180.0}
  sensors:
  - {id: ghi, quantity: ghi}
  - {id: dni, quantity: dni}
  - {id: dhi, quantity: dhi}
  - {id: poa, quantity: poa, plane: array}
  - {id: temp_air, quantity: temp_air}
- id: synthetic-4
  latitude: 44.08993
  longitude: 4.12521
  altitude: 200.0
  planes:
    array: {tilt: 31.0, azimuth: 180.0}
  sensors:
  - {id: ghi, quantity: ghi}
  - {id: dni, quantity: dni}
  - {id: dhi, quantity: dhi}
  - {id: poa, quantity: poa, plane: array}
  - {id: temp_air, quantity: temp_air}
