# yaml-language-server: $schema=params.schema.json
# A synthetic clothing chain, planned from its exports as they come. Edit, then run `dvc repro`.
# data/next-monday holds the exports of a week later, to copy into data/inputs.
studies:
  chain:
    segments: data/inputs/stock.csv # what each store holds of each product
    tables:
      - data/inputs/products.xlsx # cost, price and case pack
      - data/inputs/warehouse.csv # the units to share out
    history:
      file: data/inputs/sales-*.csv # a further file is read as soon as it is there
    replenish: ongoing # the weekly top-up
    lead_time: 1 # weeks until a shipment is on the shelf
    holding_rate: 0.01 # of a unit's cost, for each week that it is held
