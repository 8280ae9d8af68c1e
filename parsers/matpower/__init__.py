"""MATPOWER cases: `.m` scripts, `.mat` files and PYPOWER dictionaries."""
