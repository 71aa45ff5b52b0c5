"""PyPSA networks: netCDF, a folder of CSV files, or one in memory."""
