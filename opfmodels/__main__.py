from opfmodels.cli import main

main()
