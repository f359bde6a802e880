"""The change-point statistic and its replicates: one engine for each way to compute them."""
