from rflab.cli import main

main()
