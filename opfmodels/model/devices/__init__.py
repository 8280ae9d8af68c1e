"""Equipment and agreements beyond buses, branches, units and shunts, a file each."""
