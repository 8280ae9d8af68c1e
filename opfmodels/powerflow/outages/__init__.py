"""Power flows after outages: what responds by itself, and many such flows at once."""
