"""Equipment and agreements beyond buses, branches, units and shunts, a file each.

A device is a function of a state's block, like one that a user gives to `extend`.
"""
