from fejer.cli.app import main

main()
