from riskportal.cli.main import main

main()
