from pipeline_pkg.cli.main import main

main()
