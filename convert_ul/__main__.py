from convert_ul.cli.app import main

main()
