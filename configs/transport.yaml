description: A transport problem whose data are two CSV files, on four solvers.
takes: a few seconds

models:
  - name: transport
    params:
      cost: {file: transport_costs.csv} # of sending one crate from each plant to each market
      demand: {file: transport_demand.csv}
      capacity: {north: 300, east: 250, south: 400}
    variables:
      ship: {size: cost, lower: 0} # with the rows and columns of `cost`
    minimize: (cost * ship).sum()
    subject_to:
      supply: ship.sum(axis=1) <= capacity
      sales: ship.sum(axis=0) >= demand
solvers: [highs-simplex, highs-barrier, clarabel, auto]
