"""What several areas build with: charts, downloads, forms, lists of results, and background fits."""
