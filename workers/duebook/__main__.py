from duebook.cli.main import main

main()
