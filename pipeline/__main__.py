"""`python pipeline COMMAND` runs the code in this folder, as a DVC experiment's snapshot needs."""

from allocant.__main__ import main

main()
