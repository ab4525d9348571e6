"""Portfolio rebalancing. Start reading at `manager`."""
