"""pandapower nets ⇄ `Network`. Only `export` needs pandapower itself."""
