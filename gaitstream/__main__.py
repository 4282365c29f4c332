from gaitstream.cli import main

main()
