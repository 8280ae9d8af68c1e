"""The network as it is to be studied. Nothing here knows Pyomo."""
