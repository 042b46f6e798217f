from spraytrace.cli import main

main()
