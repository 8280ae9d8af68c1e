"""PSS/E RAW files, revisions 32 to 35, through `powerio`."""
