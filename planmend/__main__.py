from planmend.cli.main import main

main()
