from sparql_obda.cli.main import main

main()
