from gasline_cli.main import main

main()
