"""The workbench. `session` and the modules that it uses know no UI; `views` show them."""
