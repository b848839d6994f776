"""What the three ways of running share: rows as JSON, InfluxDB, metrics, export, plots and the report."""
